#pragma once

#include "bilevel/archive.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// The fronts of earlier generations, at evaluation counts that grow by ratio. How good each was is
// only known at the end.
class Trail {
 public:
  explicit Trail(std::size_t objectives) : points_(1 + objectives) {}

  void reserve(std::size_t archive_size);
  void note(const Archive& archive, double evaluations);

  // A row for each front that was kept: what had been paid, and the mean distance from the rows
  // of `last` to it, with each objective in units of its range over them.
  Table distances_from(const Table& last) const;

  static void visit(auto& self, const auto& file) {
    file.table(self.points_, {{"n_lower_evals", {0, 1}, kCount},
                              {"objectives", {1, self.points_.width() - 1}, kFinite}});
  }

 private:
  Table points_;  // The evaluations, and then the objectives.
};

}  // namespace blemo
