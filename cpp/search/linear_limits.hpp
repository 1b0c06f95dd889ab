#pragma once

#include "bilevel/solution.hpp"
#include "runtime/jobs.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// Those of the leader's constraints that are linear in xu alone, such as a budget. A child can be
// fitted to them without an evaluation, before a response is spent on it.
class LinearLimits {
 public:
  explicit LinearLimits(const Space& upper);

  static std::size_t evaluations(const LevelShape& leader);  // That measuring takes.
  // Near these variables: xu, then xl.
  Task<> measure(Job& job, Vector variables);
  // Forgets them all if a feasible member breaks one.
  void check_against(ConstSolution member);

  bool empty() const { return rows_.empty(); }
  bool are_met(ConstSpan xu) const;
  // With room for the rounding of an xu that has been scaled there and back.
  bool are_nearly_met(ConstSpan xu) const;
  // Moves xu onto the limits that it breaks. Integers then tend to use up what is left.
  void fit(Span xu, Random& random) const;
  // For an xu that `fit` has left outside, as it may where several limits meet at sharp angles.
  void finish_fit(Span xu) const;

  static void visit(auto& self, const auto& file) {
    file.table(self.rows_, {{"slopes", self.slopes_, kFinite},
                            {"limit", self.limit_, kFinite},
                            {"is_equality", self.is_equality_, kShare}});
  }

 private:
  double excess(std::size_t row, ConstSpan xu) const;
  double miss(std::size_t row, double excess) const;
  void project(std::size_t row, Span xu, double relaxation = 1) const;
  void step_integers(Span xu, bool uses_up, Random& random) const;

  const Space* upper_;
  Part slopes_;
  Part limit_ = slopes_.next(1);
  Part is_equality_ = limit_.next(1);
  Table rows_{is_equality_.end()};  // Each scaled so that its terms sum to 1.
};

}  // namespace blemo
