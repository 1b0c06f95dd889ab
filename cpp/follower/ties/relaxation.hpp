#pragma once

#include <deque>

#include "follower/slice.hpp"
#include "model/row.hpp"

namespace blemo {

// The value-function relaxation (Mitsos, Lemonidis and Barton, 2008). The leader dictates the
// answer, so long as that is feasible for the follower, and no worse for it than each cut y:
//
//     minimise F(xu, xl)  subject to  G(xu, xl), g(xu, xl),  f(xu, xl) <= f(xu, y)
//
// The follower has one objective.
class Relaxation final : public Function {
 public:
  // The positions that may move: of xu, then of xl.
  struct Freedom {
    Indices xu;
    Indices xl;
  };

  // `variables` are xu and then xl, where it starts.
  Relaxation(Job& job, Units leader_units, const Freedom& freedom, ConstSpan variables);

  // Comes first. Returns whether the model has values at the start.
  Task<bool> prepare();
  // Returns false if the cut is known, or no more can be afforded.
  Task<bool> add_cut(ConstSpan xl, Vector point);

  const Vector& start() const { return leader_.origin(); }
  // The variables of the start, moved to `point`.
  void write(const Vector& point, Span variables) const;
  // What the follower's constraints missed by at the start, which they may go on doing. The first
  // entry stands for the objectives.
  const Vector& allowed_misses() const { return allowed_misses_; }
  // How much its objective changed by a step aside in all that may move.
  double followers_change() const { return followers_change_; }
  bool is_affine() const { return leader_.is_affine() && follower_.is_affine(); }

  Task<> evaluate(Probe& probe) override;

 private:
  Task<> choose_constraints();
  void lay_out_outputs();

  LevelShape own_shape_;
  Units own_units_;
  Job& job_;
  const Units leader_units_;
  const Indices xu_entries_;
  const Indices entries_;
  const Vector variables_;
  Slice leader_;
  Slice follower_;
  std::deque<Slice> cuts_;
  std::vector<Vector> cut_answers_;
  Indices constraints_;  // Those of the follower's outputs that the entries move.
  Vector allowed_misses_;
  double followers_change_ = 0;
};

}  // namespace blemo
