#include "follower/responders/solver_responder.hpp"

#include "follower/block_search.hpp"
#include "follower/responders/answer_check.hpp"
#include "function/level_function.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {
namespace {

// A solver may be exact, or stop at a tolerance that hides changes of xu this much larger.
constexpr double kResolutionDoubt = 1e4;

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
  return {tuning::Differences::kStep, kResolutionDoubt};
}

// An objective's scale is the extent of the follower's front in it.
Task<> SolverResponder::calibrate(Job& job, Table xus) {
  const std::size_t objectives = shape_.objectives;
  std::vector<Table> ends(xus.size(), Table(objectives));
  const auto find_end = [&](std::size_t i, std::size_t k) -> Task<> {
    const AnswerMemory::Entry entry = co_await answer(job, xus[i], end_weights(objectives, k));
    if (!entry.objectives.empty()) ends[i].append(entry.objectives[0]);
  };
  Tasks solves;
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
  Vector weights =
      query.preference.in_own_units ? to_vector(query.weights) : to_own_units(query.weights);
  AnswerMemory::Entry entry;
  if (query.preference.checks_again) {
    SolveRequest request{query.xu, weights, {}, Table(shape_.variables())};
    co_await job.solve(request);
    entry = co_await check_answers(job, request, learnt_.now.tolerance);
  } else {
    entry = co_await answer(job, query.xu, std::move(weights), query.hint);
  }
  co_return entry.responses(query);
}

Task<RowCheck> SolverResponder::verify(Job& job, ConstRow row, Depth /*depth*/,
                                       std::vector<Vector> /*alternatives*/) {
  Point point{to_vector(row.xl()), {}};
  point.outputs = co_await outputs_if_feasible(job, row.xu(), row.xl(), kSolversLatitude);
  if (point.outputs.empty()) co_return RowCheck{kInfinity};
  double gap = 0;
  if (shape_.objectives == 1) {
    const AnswerMemory::Entry answers = co_await answer(job, row.xu(), Vector(1, 1.0));
    for (const double value : answers.objectives.values())
      gap = std::max(gap, point.outputs[0] - value);
  }
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, row.xu());
  // The Hessians of all the blocks take as many evaluations as that of the largest whole follower.
  constexpr BlockEffort kEffort{.whole = 100, .global_searches = 3, .blocks = 25, .size = 20};
  BlockFindings found;
  co_await search_blocks(follower, point, kEffort, job.random, found);
  co_return RowCheck{std::fmax(gap, found.gain)};
}

Task<AnswerMemory::Entry> SolverResponder::answer(Job& job, ConstSpan xu, Vector weights,
                                                  ConstSpan hint) {
  using Stage = AnswerMemory::Stage;
  // Weights that come from a file must give the key that they had.
  constexpr double kRoundedSum = 1e-14;
  if (std::abs(std::accumulate(weights.begin(), weights.end(), -1.0)) > kRoundedSum)
    normalise_sum(weights);
  Vector key = to_vector(xu);
  append(key, weights);
  SolveRequest request{xu, weights, {}, Table(shape_.variables())};
  std::optional<std::size_t> position = memory_.find(key);
  if (!position && memory_.has_forgotten(key)) {
    // A member that is taken up again brings its own answer. Any other has had its chance.
    if (memory_.was_answered_by(key, hint)) request.answers.append(hint);
    co_return co_await check_answers(job, request, learnt_.now.tolerance);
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
    AnswerMemory::Entry checked = co_await check_answers(job, request, learnt_.now.tolerance);
    // Its first answer may by now be some request's start.
    if (memory_[*position].stage != Stage::kChecked) memory_.settle(*position, std::move(checked));
  }
  co_return memory_[*position];
}

void SolverResponder::remember(ConstSpan xu, ConstSpan weights, const Responses& answers) {
  Vector key = to_vector(xu);
  append(key, weights);
  if (weights.empty() || memory_.find(key)) return;
  AnswerMemory::Entry entry{AnswerMemory::Stage::kChecked, Table(shape_.variables()),
                            Table(shape_.objectives)};
  for (const Response& answer : answers) {
    if (!answer.is_optimal) continue;
    entry.xl.append(answer.xl);
    entry.objectives.append(answer.objectives);
  }
  memory_.settle(memory_.add(key), std::move(entry));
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
