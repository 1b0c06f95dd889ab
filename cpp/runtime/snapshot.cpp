#include "runtime/snapshot.hpp"

#include <stdexcept>

namespace blemo {

SnapshotWriter SnapshotWriter::section(const std::string& name) const {
  return SnapshotWriter(*snapshot_, prefix_ + name + ".");
}

void SnapshotWriter::number(const std::string& name, double value, Allowed /*allowed*/) const {
  (*snapshot_)[prefix_ + name] = {value};
}

void SnapshotWriter::numbers(const std::string& name, const Vector& values, std::size_t /*size*/,
                             Allowed /*allowed*/) const {
  (*snapshot_)[prefix_ + name] = values;
}

void SnapshotWriter::counts(const Counts& values) const {
  for (const Resource resource : kResources) {
    number(kResourceNames[resource], static_cast<double>(values[resource]), kCount);
  }
}

void SnapshotWriter::table(const Table& rows, const Fields& fields) const {
  for (const Field& field : fields) {
    Vector& values = (*snapshot_)[prefix_ + field.name];
    values.reserve(rows.size() * field.part.size);
    for (std::size_t i = 0; i < rows.size(); ++i) append(values, field.part.of(rows[i]));
  }
}

SnapshotReader SnapshotReader::section(const std::string& name) const {
  SnapshotReader inner = *this;
  inner.prefix_ += name + ".";
  return inner;
}

SnapshotReader SnapshotReader::optional_section(const std::string& name) const {
  SnapshotReader inner = section(name);
  inner.is_optional_ = true;
  return inner;
}

void SnapshotReader::require(bool condition, const std::string& name) const {
  if (condition) return;
  throw std::invalid_argument("the entry '" + prefix_ + name + "' is missing or invalid");
}

const Vector* SnapshotReader::find(const std::string& name, Allowed allowed,
                                   bool is_optional) const {
  const auto found = snapshot_->find(prefix_ + name);
  if (found == snapshot_->end()) {
    require(is_optional, name);
    return nullptr;
  }
  for (const double value : found->second) require(allowed.holds(value), name);
  return &found->second;
}

void SnapshotReader::number(const std::string& name, double& value, Allowed allowed) const {
  const Vector* stored = find(name, allowed, is_optional_);
  if (stored == nullptr) return;
  require(stored->size() == 1, name);
  value = stored->front();
}

void SnapshotReader::numbers(const std::string& name, Vector& values, std::size_t size,
                             Allowed allowed) const {
  const Vector* stored = find(name, allowed, is_optional_);
  if (stored == nullptr) return;
  require(stored->size() == size || stored->empty(), name);
  values = *stored;
}

void SnapshotReader::counts(Counts& values) const {
  for (const Resource resource : kResources) {
    auto value = static_cast<double>(values[resource]);
    number(kResourceNames[resource], value, kCount);
    values[resource] = static_cast<std::int64_t>(value);
  }
}

void SnapshotReader::table(Table& rows, const Fields& fields) const {
  Table read(rows.width());
  for (const Field& field : fields) {
    const Vector* stored = find(field.name, field.allowed, is_optional_ || field.fallback);
    if (stored == nullptr && !field.fallback) return;
    if (stored == nullptr) {
      for (std::size_t i = 0; i < read.size(); ++i)
        std::ranges::fill(field.part.of(read[i]), field.fallback.value_or(0));
      continue;
    }
    const std::size_t size = field.part.size;
    if (&field == &fields.front()) read.resize(stored->size() / size);
    require(stored->size() == read.size() * size, field.name);
    for (std::size_t i = 0; i < read.size(); ++i) {
      assign(field.part.of(read[i]), ConstSpan(*stored).subspan(i * size, size));
    }
  }
  rows = std::move(read);
}

}  // namespace blemo
