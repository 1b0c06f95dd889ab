#include "follower/responders/solver_responder.hpp"

#include "follower/responders/row_checks.hpp"
#include "function/level_function.hpp"
#include "local/goal.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {
namespace {

struct SolverTuning {
  // What a solver's answer may miss a bound, a whole number or a constraint by, as a share of the
  // variables' sizes. It covers the defaults of common solvers, first-order ones included.
  static constexpr double kTolerance = 1e-4;
  // Their tolerances are absolute near zero.
  static constexpr Latitude kLatitude{kTolerance, kTolerance, 1};
  // A miss is accepted without measuring if it is below both this share of the least tolerance yet
  // measured for its constraint, and an absolute limit, which no steep start can widen.
  static constexpr double kShareOfKnownTolerance = 0.01;
  static constexpr double kUnmeasuredMiss = 1e-6;
  // The other objectives' weight in finding one's end of the front, before their units are known.
  static constexpr double kAnchorWeight = 1e-9;
  // A solver may be exact, or stop at a tolerance that hides changes of xu this much larger.
  static constexpr double kResolutionDoubt = 1e4;
};

Responder::Traits solver_traits(const LevelShape& shape) {
  constexpr double kCopiesOfAnAnswer = 6;
  return {.costs = {.solve = kCostOfASolve,
                    .numbers = kCopiesOfAnAnswer * static_cast<double>(shape.variables())}};
}

}  // namespace

SolverResponder::SolverResponder(const Evaluator& problem)
    : Responder(solver_traits(problem.shape(kLower))),
      shape_(problem.shape(kLower)),
      memory_(problem) {
  assert(problem.solver() != nullptr && !problem.concurrent());
}

Responder::Resolution SolverResponder::resolution() const {
  return {tuning::Differences::kStep, SolverTuning::kResolutionDoubt};
}

// An objective's scale is the extent of the follower's front in it.
Task<> SolverResponder::calibrate(Job& job, Table xus) {
  const std::size_t objectives = shape_.objectives;
  std::vector<Table> ends(xus.size(), Table(objectives));
  const auto find_end = [&](std::size_t i, std::size_t k) -> Task<> {
    Vector weights(objectives, SolverTuning::kAnchorWeight);
    weights[k] = 1;
    const AnswerMemory::Entry entry = co_await answer(job, xus[i], std::move(weights));
    if (!entry.objectives.empty()) ends[i].append(entry.objectives[0]);
  };
  std::vector<Task<>> solves;
  for (std::size_t i = 0; i < xus.size() && objectives > 1; ++i) {
    for (std::size_t k = 0; k < objectives; ++k) solves.push_back(find_end(i, k));
  }
  co_await all_of(std::move(solves));

  learnt_.now.scales.clear();
  for (std::size_t k = 0; k < objectives; ++k) {
    Vector extents;
    for (const Table& values : ends) {
      double extent = 0;
      for (std::size_t i = 1; i < values.size(); ++i)
        extent = std::max(extent, std::abs(values[i][k] - values[0][k]));
      if (extent > 0) extents.push_back(std::clamp(extent, 1e-100, 1e100));
    }
    learnt_.now.scales.push_back(median(extents, 1));
  }
}

Task<Responses> SolverResponder::respond(Job& job, Query query, Random /*random*/) {
  Vector weights = to_vector(query.weights);
  if (!query.preference.in_own_units) {
    weights = Goal::weighted(std::move(weights)).weights;
    for (std::size_t k = 0; k < weights.size(); ++k) weights[k] /= learnt_.now.scales[k];
  }
  const AnswerMemory::Entry entry = co_await answer(job, query.xu, std::move(weights), query.hint);
  co_return entry.responses(query);
}

Task<RowCheck> SolverResponder::verify(Job& job, ConstRow row, Depth /*depth*/,
                                       std::vector<Vector> /*alternatives*/) {
  Point point{to_vector(row.xl()), {}};
  point.outputs = co_await outputs_if_feasible(job, row.xu(), row.xl(), SolverTuning::kLatitude);
  if (point.outputs.empty()) co_return RowCheck{kInfinity};
  double gap = 0;
  if (shape_.objectives == 1) {
    const AnswerMemory::Entry answers = co_await answer(job, row.xu(), Vector(1, 1.0));
    for (const double value : answers.objectives.values())
      gap = std::max(gap, point.outputs[0] - value);
  }
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, row.xu());
  const double gain = co_await gain_in_blocks(follower, point, job.random);
  co_return RowCheck{std::max(gap, gain)};
}

Task<AnswerMemory::Entry> SolverResponder::answer(Job& job, ConstSpan xu, Vector weights,
                                                  ConstSpan hint) {
  using Stage = AnswerMemory::Stage;
  normalise_sum(weights);
  Vector key = to_vector(xu);
  append(key, weights);
  SolveRequest request{xu, weights, {}, Table(shape_.variables())};
  std::optional<std::size_t> position = memory_.find(key);
  if (!position && memory_.has_forgotten(key)) {
    // A member that is taken up again brings its own answer. Any other has had its chance.
    if (memory_.was_answered_by(key, hint)) request.answers.append(hint);
    co_return co_await check(job, request);
  }
  if (!position) {
    if (job.problem().solver()->abilities.takes_start) request.start = memory_.nearest(key);
    auto solved = job.solve(request);
    position = memory_.add(key);
    co_await solved;
    memory_[*position].xl = request.answers;
    memory_[*position].stage = Stage::kAnswered;
  } else {
    // Another job may be waiting for the same answer, and then for its check.
    if (memory_[*position].stage == Stage::kAsked) co_await job.wait_for_solves();
    if (memory_[*position].stage == Stage::kAnswered) co_await job.wait_for_solves();
  }
  if (memory_[*position].stage == Stage::kAnswered) {
    request.answers = memory_[*position].xl;
    AnswerMemory::Entry checked = co_await check(job, request);
    // Its first answer may by now be some request's start.
    if (memory_[*position].stage != Stage::kChecked) memory_.settle(*position, std::move(checked));
  }
  co_return memory_[*position];
}

// Drops the answers at which the solver or the follower's model has failed.
Task<AnswerMemory::Entry> SolverResponder::check(Job& job, const SolveRequest& request) {
  AnswerMemory::Entry entry{AnswerMemory::Stage::kChecked, Table(shape_.variables()),
                            Table(shape_.objectives)};
  Table answers(shape_.variables());
  for (std::size_t i = 0; i < request.answers.size(); ++i) {
    answers.append(request.answers[i]);
    if (!snap_to_bounds(request, answers[answers.size() - 1])) answers.resize(answers.size() - 1);
  }
  if (answers.empty()) co_return entry;

  Probe probe;
  probe.x.reshape(shape_.variables(), answers.size());
  for (std::size_t i = 0; i < answers.size(); ++i) probe.x.write_column(i, answers[i]);
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, request.xu);
  co_await follower.evaluate(probe);
  Vector outputs(shape_.outputs());
  for (std::size_t i = 0; i < answers.size(); ++i) {
    if (probe.failed(i)) continue;
    probe.outputs.read_column(i, outputs);
    if (shape_.outputs() > shape_.objectives)
      co_await require_feasible(job, request, answers[i], outputs);
    entry.xl.append(answers[i]);
    entry.objectives.append(ConstSpan(outputs).first(shape_.objectives));
  }
  co_return entry;
}

// Returns false for an answer that is not finite.
bool SolverResponder::snap_to_bounds(const SolveRequest& request, Span xl) const {
  const Space& space = shape_.space;
  if (!all_finite(xl)) return false;
  for (std::size_t v = 0; v < xl.size(); ++v) {
    const double allowed = space.snap(v, xl[v]);
    const double size = space.integer[v] || space.width(v) == 0
                            ? 1
                            : SolverTuning::kLatitude.size_of(space, v, allowed);
    if (std::abs(allowed - xl[v]) > SolverTuning::kTolerance * size) {
      const bool is_inside = xl[v] > space.low[v] && xl[v] < space.high[v];
      throw BadAnswer(is_inside ? BadAnswer::kNotWhole : BadAnswer::kOutsideBounds, v, xl[v],
                      request, xl);
    }
    xl[v] = allowed;
  }
  return true;
}

Task<> SolverResponder::require_feasible(Job& job, const SolveRequest& request, ConstSpan xl,
                                         Vector outputs) {
  learnt_.now.tolerance.resize(outputs.size());
  Vector tolerance = learnt_.now.tolerance;
  for (double& value : tolerance)
    value = std::min(SolverTuning::kShareOfKnownTolerance * value, SolverTuning::kUnmeasuredMiss);
  if (!first_broken(shape_, outputs, tolerance)) co_return;
  co_await measure_tolerance(job, kLower, request.xu, xl, outputs, SolverTuning::kLatitude,
                             tolerance);
  if (const auto broken = first_broken(shape_, outputs, tolerance)) {
    throw BadAnswer(BadAnswer::kInfeasible, *broken, outputs[*broken], request, xl);
  }
  for (std::size_t k = 0; k < tolerance.size(); ++k) {
    double& least = learnt_.now.tolerance[k];
    if (tolerance[k] > SolverTuning::kShareOfKnownTolerance * least)
      least = least > 0 ? std::min(least, tolerance[k]) : tolerance[k];
  }
}

void SolverResponder::commit() {
  memory_.commit();
  learnt_.commit();
}

void SolverResponder::roll_back() {
  memory_.roll_back();
  learnt_.roll_back();
}

void SolverResponder::visit(auto& learnt, const auto& file) const {
  file.numbers("scales", learnt.scales, shape_.objectives, {1e-100, 1e100});
  file.numbers("tolerance", learnt.tolerance, shape_.outputs(), kNotNegative);
}

void SolverResponder::save(const SnapshotWriter& file) const {
  visit(learnt_.committed, file);
  memory_.save(file);
}

void SolverResponder::load(const SnapshotReader& file) {
  visit(learnt_.committed, file);
  memory_.load(file);
}

}  // namespace blemo
