#pragma once

#include "bilevel/oracle.hpp"
#include "follower/sensitivity/response_model.hpp"

namespace blemo {

// The leader's outputs at the follower's response. Its variables are some of a solution's, and
// then, if the follower responds by them, the weights as shares of what the earlier ones leave.
class InducedProblem final : public Function {
 public:
  // `entries` are positions among the solution's variables. `origin` supplies the others.
  InducedProblem(Job& job, const Oracle& oracle, const LevelShape& induced_shape,
                 const Units& induced_units, Indices entries, bool by_weights,
                 ConstSolution origin);

  Vector start() const { return to_vector(visited_[0]); }

  // What is known at the start: the leader's outputs, and what the response there has found.
  void begin_with(const Vector& outputs, const Oracle::WarmStart& warm_start);
  // The latest solution at the visited point nearest to `point`.
  ConstSolution nearest_solution(ConstSpan point) const { return solutions_[nearest(point)]; }
  Vector nearest_outputs(ConstSpan point) const { return to_vector(outputs_[nearest(point)]); }

  // The follower's residuals, as in a response. There are none unless the warm start has them.
  ConstSpan nearest_residuals(ConstSpan point) const { return residuals_[nearest(point)]; }
  // NaN where there is no response.
  const Matrix& last_residuals() const { return last_residuals_; }

  Task<> evaluate(Probe& probe) override;

  // The leader's own slopes, with the response held. They are the whole slopes only where the
  // response stays, or its move does not matter to the leader.
  std::span<const Index> differentiated() const override;
  Task<> differentiate(Probe& probe) override;
  bool is_jacobian_partial() const override { return true; }

 private:
  std::size_t nearest(ConstSpan point) const;
  bool recall(Probe& probe);  // Its outputs, if all its points have been visited.
  void learn_from(const Probe& probe, const Solutions& batch, std::size_t origin);
  Vector read(ConstSolution solution) const;
  void write(const Vector& point, Solution solution) const;

  Job& job_;
  const Oracle& oracle_;
  const Indices entries_;
  const bool by_weights_;
  Table visited_;
  Solutions solutions_;
  Table outputs_;
  std::vector<Vector> residuals_{1};
  Matrix last_residuals_;
  Oracle::WarmStart warm_start_;
  ResponseModel response_model_;
};

}  // namespace blemo
