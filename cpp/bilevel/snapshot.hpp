#pragma once

#include <map>
#include <stdexcept>
#include <string>

#include "bilevel/table.hpp"

namespace blemo {

// A solver's whole state between generations, as named lists of numbers.
using Snapshot = std::map<std::string, Vector>;

// Reads a snapshot that may come from a damaged file. Every method throws std::invalid_argument
// unless the entry is there and fit for its use.
class SnapshotReader {
 public:
  explicit SnapshotReader(const Snapshot& snapshot) : snapshot_(&snapshot) {}

  static void require(bool condition, const std::string& name) {
    if (!condition) throw std::invalid_argument("the entry '" + name + "' is missing or invalid");
  }

  const Vector& numbers(const std::string& name, std::size_t size, double low, double high) const {
    const Vector& values = entry(name);
    require(values.size() == size, name);
    for (const double value : values) require(value >= low && value <= high, name);
    return values;
  }

  const Vector& counts(const std::string& name, std::size_t size) const {
    return numbers(name, size, 0, 0x1p53);
  }

  Violations least_violation() const {
    const Vector& values = numbers("least_violation", 2, 0, kInfinity);
    return {values[kUpper], values[kLower]};
  }

  Table table(const std::string& name, std::size_t width) const {
    require(entry(name).size() % width == 0, name);
    return Table(width, entry(name));
  }

  // Records that start with a solution: variables in bounds, finite objectives, and no NaN after.
  Table solutions(const std::string& name, const Evaluator& problem, std::size_t width) const {
    Table records = table(name, width);
    const Layout layout(problem);
    for (std::size_t i = 0; i < records.size(); ++i) {
      for (std::size_t j = 0; j < width; ++j) {
        const double value = records[i][j];
        if (j < layout.upper) {
          const Space& space = problem.shape(j < layout.xl ? kUpper : kLower).space;
          require(value == space.snap(j < layout.xl ? j : j - layout.xl, value), name);
        }
        require(j < layout.end ? std::isfinite(value) : !std::isnan(value), name);
      }
    }
    return records;
  }

 private:
  const Vector& entry(const std::string& name) const {
    const auto found = snapshot_->find(name);
    require(found != snapshot_->end(), name);
    return found->second;
  }

  const Snapshot* snapshot_;
};

}  // namespace blemo
