#pragma once

#include <map>
#include <optional>
#include <string>

#include "core/space.hpp"
#include "core/table.hpp"
#include "model/usage.hpp"

namespace blemo {

// A method's state between generations, as lists of numbers under dotted names. Nothing is known
// by its position, so entries can come and go between releases.
//
// The writer and the reader have the same methods. A class lists its entries once, in a static
// `visit(self, file)` that serves both.
using Snapshot = std::map<std::string, Vector>;

// The values that an entry may hold.
struct Allowed {
  double low;
  double high;
  bool may_be_nan = false;

  bool holds(double value) const {
    return std::isnan(value) ? may_be_nan : value >= low && value <= high;
  }
};
constexpr Allowed kCount{0, 0x1p53};
constexpr Allowed kShare{0, 1};
constexpr Allowed kNotNegative{0, kInfinity};
constexpr Allowed kFinite{std::numeric_limits<double>::lowest(),
                          std::numeric_limits<double>::max()};
constexpr Allowed kAnything{-kInfinity, kInfinity, true};

// A named part of each row of a table. With a fallback, a file need not have it.
struct Field {
  const char* name;
  Part part;
  Allowed allowed;
  std::optional<double> fallback = std::nullopt;
};
using Fields = std::vector<Field>;

class SnapshotWriter {
 public:
  explicit SnapshotWriter(Snapshot& snapshot, std::string prefix = "")
      : snapshot_(&snapshot), prefix_(std::move(prefix)) {}

  SnapshotWriter section(const std::string& name) const;
  SnapshotWriter optional_section(const std::string& name) const { return section(name); }

  void number(const std::string& name, double value, Allowed allowed) const;
  void numbers(const std::string& name, const Vector& values, std::size_t size,
               Allowed allowed) const;
  void filled(const std::string& name, ConstSpan values, Allowed allowed) const {
    numbers(name, to_vector(values), values.size(), allowed);
  }
  void counts(const Counts& values) const;
  void table(const Table& rows, const Fields& fields) const;

 private:
  Snapshot* snapshot_;
  std::string prefix_;
};

// What a run has found out about the lengths of some variables.
void visit_lengths(auto& space, const auto& file) {
  file.filled("centre", space.centre, kFinite);
  file.filled("resolution", space.resolution, {1e-300, kInfinity});
  file.filled("radius", space.radius, {1e-300, kInfinity});
}

// Reads a snapshot that may come from a damaged file, and throws std::invalid_argument for an entry
// that is unfit for its use. Entries that nobody asks for are passed over.
class SnapshotReader {
 public:
  explicit SnapshotReader(const Snapshot& snapshot) : snapshot_(&snapshot) {}

  SnapshotReader section(const std::string& name) const;
  // Where an entry of this section is missing, its variable keeps the value that it has.
  SnapshotReader optional_section(const std::string& name) const;

  void number(const std::string& name, double& value, Allowed allowed) const;
  // The entry has `size` values or none.
  void numbers(const std::string& name, Vector& values, std::size_t size, Allowed allowed) const;
  // The same for values that keep their number.
  void filled(const std::string& name, Span values, Allowed allowed) const {
    Vector stored;
    numbers(name, stored, values.size(), allowed);
    std::ranges::copy(stored, values.begin());
  }
  // And for as many as there are, of any kind.
  void any_numbers(const std::string& name, Vector& values) const {
    if (const Vector* stored = find(name, kAnything, is_optional_)) values = *stored;
  }
  void counts(Counts& values) const;
  // The first field sets the number of rows.
  void table(Table& rows, const Fields& fields) const;

  void require(bool condition, const std::string& name) const;

 private:
  const Vector* find(const std::string& name, Allowed allowed, bool is_optional) const;

  const Snapshot* snapshot_;
  std::string prefix_;
  bool is_optional_ = false;
};

}  // namespace blemo
