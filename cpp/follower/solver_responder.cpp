#include "follower/solver_responder.hpp"

#include "follower/leeway.hpp"
#include "local/goal.hpp"
#include "local/level_function.hpp"

namespace blemo {
namespace {

Responder::Traits solver_traits(const LevelShape& shape) {
  constexpr double kCopiesOfAnAnswer = 6;
  return {.hidden_cost = kCostOfASolve,
          .numbers_per_job = kCopiesOfAnAnswer * static_cast<double>(shape.variables())};
}

}  // namespace

SolverResponder::SolverResponder(const Evaluator& problem)
    : Responder(solver_traits(problem.shape(kLower))),
      shape_(problem.shape(kLower)),
      memory_(problem.shape(kUpper).space, shape_) {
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

  learnt_.scales.clear();
  for (std::size_t k = 0; k < objectives; ++k) {
    Vector extents;
    for (const Table& values : ends) {
      double extent = 0;
      for (std::size_t i = 1; i < values.size(); ++i)
        extent = std::max(extent, std::abs(values[i][k] - values[0][k]));
      if (extent > 0) extents.push_back(std::clamp(extent, 1e-100, 1e100));
    }
    learnt_.scales.push_back(median(extents, 1));
  }
}

Task<Responses> SolverResponder::respond(Job& job, Query query, Random /*random*/) {
  assert(is_calibrated());
  Vector weights = Goal::weighted(to_vector(query.weights)).weights;
  for (std::size_t k = 0; k < weights.size(); ++k) weights[k] /= learnt_.scales[k];
  const AnswerMemory::Entry entry = co_await answer(job, query.xu, std::move(weights), query.hint);
  Responses responses;
  for (std::size_t i = 0; i < entry.xl.size(); ++i) {
    responses.push_back({true, false, Evidence::kSolver, to_vector(entry.xl[i]),
                         to_vector(entry.objectives[i]), to_vector(query.weights), 0, 0});
  }
  if (responses.empty()) co_return no_response(query);
  co_return responses;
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
  learnt_.leeway.resize(outputs.size());
  Vector leeway = learnt_.leeway;
  for (double& value : leeway)
    value = std::min(SolverTuning::kShareOfKnownLeeway * value, SolverTuning::kUnmeasuredMiss);
  if (!first_broken(shape_, outputs, leeway)) co_return;
  co_await measure_leeway(job, kLower, request.xu, xl, outputs, SolverTuning::kLatitude, leeway);
  if (const auto broken = first_broken(shape_, outputs, leeway)) {
    throw BadAnswer(BadAnswer::kInfeasible, *broken, outputs[*broken], request, xl);
  }
  for (std::size_t k = 0; k < leeway.size(); ++k) {
    double& least = learnt_.leeway[k];
    if (leeway[k] > SolverTuning::kShareOfKnownLeeway * least)
      least = least > 0 ? std::min(least, leeway[k]) : leeway[k];
  }
}

void SolverResponder::commit() {
  memory_.commit();
  committed_ = learnt_;
}

void SolverResponder::roll_back() {
  memory_.roll_back();
  learnt_ = committed_;
}

void SolverResponder::visit(auto& learnt, const auto& file) const {
  file.numbers("scales", learnt.scales, shape_.objectives, {1e-100, 1e100});
  file.numbers("leeway", learnt.leeway, shape_.outputs(), kNotNegative);
}

void SolverResponder::save(const SnapshotWriter& file) const {
  visit(committed_, file);
  memory_.save(file);
}

void SolverResponder::load(const SnapshotReader& file) {
  visit(committed_, file);
  memory_.load(file);
}

}  // namespace blemo
