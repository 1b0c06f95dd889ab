#pragma once

#include <deque>

#include "solvers/hybrid/game.hpp"
#include "solvers/hybrid/slice.hpp"

namespace blemo {

// The leader's problem if it could dictate the answer, so long as that answer is feasible for the
// follower, and no worse for it than any rival that is known:
//
//     minimise F(xu, xl)  subject to  G(xu, xl), g(xu, xl),  f(xu, xl) <= f(xu, rival)
//
// The follower has one objective.
class HeldProblem final : public Function {
 public:
  // The positions that may move: of xu, then of xl.
  struct Freedom {
    std::vector<Index> xu;
    std::vector<Index> xl;
  };

  HeldProblem(Job& job, const Game& game, const Freedom& freedom, ConstMember held,
              const Vector& spans);

  // Comes first. Returns whether the model has values at the start.
  Task<bool> prepare();
  // Returns false if the rival is known, or no more can be afforded.
  Task<bool> add_rival(ConstSpan xl, Vector point);

  Vector read(ConstMember member) const;
  // Sets the member's variables to the held ones, moved to `point`.
  void write(const Vector& point, Member member) const;
  // What the follower's constraints missed by at the start, which they may go on doing.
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
  const Game& game_;
  const std::vector<Index> xu_entries_;
  const std::vector<Index> entries_;
  const Vector spans_;
  const Vector held_;
  Slice leader_;
  Slice follower_;
  std::deque<Slice> rivals_;
  std::vector<Vector> rival_answers_;
  std::vector<Index> constraints_;  // Those of the follower's outputs that the entries move.
  Vector allowed_misses_;
  double followers_change_ = 0;
};

}  // namespace blemo
