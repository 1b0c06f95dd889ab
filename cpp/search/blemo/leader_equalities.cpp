#include "search/blemo/leader_equalities.hpp"

#include "function/level_function.hpp"
#include "local/sqp/sqp.hpp"

namespace blemo {
namespace {

constexpr int kIterations = 5;
constexpr std::size_t kMostRepairedVariables = 100;

// The leader's outputs with every inequality reported as met.
class EqualitiesAlone final : public LevelFunction {
 public:
  using LevelFunction::LevelFunction;

  Task<> evaluate(Probe& probe) override {
    co_await LevelFunction::evaluate(probe);
    for (std::size_t k = 0; k < shape.inequalities; ++k)
      std::fill_n(probe.outputs[shape.objectives + k], probe.size(), -1.0);
  }
};

}  // namespace

std::int64_t cost_of_leader_equalities(const LevelShape& leader) {
  if (leader.equalities == 0) return 0;
  const std::size_t variables =
      std::min(leader.space.movable(false).size(), kMostRepairedVariables);
  return variables == 0 ? 0 : kIterations * static_cast<std::int64_t>(2 * variables + 6);
}

Task<> meet_leader_equalities(Job& job, Vector& xu, Vector xl) {
  const LevelShape& shape = job.problem().shape(kUpper);
  const Units units{Vector(shape.outputs(), 1.0), Vector(shape.outputs(), 0.0)};
  EqualitiesAlone leader(job, kUpper, units, xl);
  Indices variables = shape.space.movable(false);
  job.random.keep_some(variables, kMostRepairedVariables);
  const Goal goal = Goal::feasibility();
  Sqp descent(leader, goal, variables, {.iterations = kIterations, .axis_rounds = 0});
  Point point{xu, {}};
  Probe probe;
  try {
    co_await leader.evaluate_point(point, probe);
    if (!point.failed()) co_await descent.run(point);
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
  xu = point.x;
}

}  // namespace blemo
