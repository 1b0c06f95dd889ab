#include "follower/responders/answer_check.hpp"

#include "function/level_function.hpp"

namespace blemo {
namespace {

// A miss is accepted without measuring if it is below both this share of the least tolerance yet
// measured for its constraint, and an absolute limit, which no steep start can widen.
constexpr double kShareOfKnownTolerance = 0.01;
constexpr double kUnmeasuredMiss = 1e-6;

// Returns false for an answer that is not finite.
bool snap_to_bounds(const Space& space, const SolveRequest& request, Span xl) {
  if (!all_finite(xl)) return false;
  for (std::size_t v = 0; v < xl.size(); ++v) {
    const double allowed = space.snap(v, xl[v]);
    const double size =
        space.integer[v] || space.width(v) == 0 ? 1 : kSolversLatitude.size_of(space, v, allowed);
    if (std::abs(allowed - xl[v]) > kSolversTolerance * size) {
      const bool is_inside = xl[v] > space.low[v] && xl[v] < space.high[v];
      throw BadAnswer(is_inside ? BadAnswer::kNotWhole : BadAnswer::kOutsideBounds, v, xl[v],
                      request, xl);
    }
    xl[v] = allowed;
  }
  return true;
}

Task<> require_feasible(Job& job, const SolveRequest& request, ConstSpan xl, Vector outputs,
                        Vector& least_tolerance) {
  const LevelShape& shape = job.problem().shape(kLower);
  least_tolerance.resize(outputs.size());
  Vector tolerance = least_tolerance;
  for (double& value : tolerance) value = std::min(kShareOfKnownTolerance * value, kUnmeasuredMiss);
  if (!first_broken(shape, outputs, tolerance)) co_return;
  co_await measure_tolerance(job, kLower, request.xu, xl, outputs, kSolversLatitude, tolerance);
  if (const auto broken = first_broken(shape, outputs, tolerance)) {
    throw BadAnswer(BadAnswer::kInfeasible, *broken, outputs[*broken], request, xl);
  }
  for (std::size_t k = 0; k < tolerance.size(); ++k) {
    double& least = least_tolerance[k];
    if (tolerance[k] > kShareOfKnownTolerance * least)
      least = least > 0 ? std::min(least, tolerance[k]) : tolerance[k];
  }
}

}  // namespace

Task<AnswerMemory::Entry> check_answers(Job& job, const SolveRequest& request,
                                        Vector& least_tolerance) {
  const LevelShape& shape = job.problem().shape(kLower);
  AnswerMemory::Entry entry{AnswerMemory::Stage::kChecked, Table(shape.variables()),
                            Table(shape.objectives)};
  Table answers(shape.variables());
  for (std::size_t i = 0; i < request.answers.size(); ++i) {
    answers.append(request.answers[i]);
    if (!snap_to_bounds(shape.space, request, answers[answers.size() - 1]))
      answers.resize(answers.size() - 1);
  }
  if (answers.empty()) co_return entry;

  Probe probe;
  probe.x.reshape(shape.variables(), answers.size());
  for (std::size_t i = 0; i < answers.size(); ++i) probe.x.write_column(i, answers[i]);
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, request.xu);
  co_await follower.evaluate(probe);
  Vector outputs(shape.outputs());
  for (std::size_t i = 0; i < answers.size(); ++i) {
    if (probe.failed(i)) continue;
    probe.outputs.read_column(i, outputs);
    if (shape.outputs() > shape.objectives)
      co_await require_feasible(job, request, answers[i], outputs, least_tolerance);
    entry.xl.append(answers[i]);
    entry.objectives.append(ConstSpan(outputs).first(shape.objectives));
  }
  co_return entry;
}

}  // namespace blemo
