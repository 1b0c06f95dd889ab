#pragma once

#include <memory>

#include "core/table.hpp"

namespace blemo {

// A row whose copies share its numbers until one of them is changed. So an archive, its last commit
// and its front hold each solution once. Copies must not be made or changed side by side.
class SharedRow {
 public:
  SharedRow() = default;
  explicit SharedRow(ConstSpan values)
      : values_(std::allocate_shared<Vector>(FromPool<Vector>(), values.begin(), values.end())) {}

  ConstSpan read() const { return *values_; }
  Span edit() {
    if (values_.use_count() > 1) *this = SharedRow(read());
    return *values_;
  }

 private:
  std::shared_ptr<Vector> values_;
};

using SharedRows = std::vector<SharedRow>;

// The first `width` numbers of each.
inline Table table_of(const SharedRows& rows, std::size_t width) {
  Table table(width);
  table.reserve(rows.size());
  for (const SharedRow& row : rows) table.append(row.read().first(width));
  return table;
}

}  // namespace blemo
