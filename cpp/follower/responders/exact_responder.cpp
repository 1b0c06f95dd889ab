#include "follower/responders/exact_responder.hpp"

#include "follower/responders/row_checks.hpp"
#include "follower/sensitivity/critical_region.hpp"

namespace blemo {
namespace {

Responder::Traits exact_traits(const Evaluator& problem) {
  constexpr double kCopiesOfAnAnswer = 8;
  const LevelShape& follower = problem.shape(kLower);
  // A hint picks the place on the follower's front, or on the leader's within a tie.
  const bool follows_hints =
      problem.solver()->abilities.finds_ties &&
      (problem.followers_weights() > 1 || problem.shape(kUpper).objectives > 1);
  return {.hint = follows_hints ? Responder::Hint::kSteers : Responder::Hint::kIgnored,
          .knows_regions = problem.solver()->abilities.knows_regions,
          .asks_the_leader = problem.solver()->abilities.finds_ties,
          .costs = {.solve = kCostOfASolve,
                    .numbers = kCopiesOfAnAnswer * static_cast<double>(follower.variables())}};
}

}  // namespace

ExactResponder::ExactResponder(Evaluator& problem)
    : Responder(exact_traits(problem)),
      problem_(problem),
      shape_(problem.shape(kLower)),
      memory_(problem) {}

// A vertex is exact, and an interior-point method's answer is good to about the root of 1e-12.
Responder::Resolution ExactResponder::resolution() const {
  constexpr double kInteriorDoubt = 1e3;
  return {tuning::Differences::kStep, problem_.solver()->abilities.finds_ties ? 1 : kInteriorDoubt};
}

Task<Responses> ExactResponder::respond(Job& job, Query query, Random /*random*/) {
  AnswerMemory::Entry entry;
  if (query.preference.offers_hint) {
    entry = co_await solve(job, query, SolveRequest::kConfirmHint, query.hint);
  } else if (problem_.followers_weights() > 1 && !query.preference.by_weights) {
    entry = co_await solve(job, query, SolveRequest::kImproveOnHint, query.hint);
  } else {
    entry = co_await recall_or_solve(job, query);
  }
  co_return entry.responses(query);
}

Task<RowCheck> ExactResponder::verify(Job& job, ConstRow row, Depth /*depth*/,
                                      std::vector<Vector> /*alternatives*/) {
  return refute_by_solver(job, row, 0);
}

Task<Vector> ExactResponder::best_in_region(Job& job, ConstRow row, Vector weights) {
  return best_in_critical_region(job, row, std::move(weights));
}

Task<AnswerMemory::Entry> ExactResponder::recall_or_solve(Job& job, Query query) {
  using Stage = AnswerMemory::Stage;
  Vector key = to_vector(query.xu);
  append(key, query.weights);
  if (query.preference.leaves_ties || query.preference.checks_again ||
      (query.preference.chooses_anew && traits.asks_the_leader))
    co_return co_await solve(job, query, SolveRequest::kByWeights, query.hint);
  const std::optional<std::size_t> known = memory_.find(key);
  if (known && memory_[*known].stage == Stage::kAsked) co_await job.wait_for_solves();
  if (known && memory_[*known].is_final) co_return memory_[*known];

  // A parent's answer also holds the leader's choice among the ties that the child still has.
  const bool is_inherited =
      (!traits.starts_from_hints() && !query.preference.afresh) || query.preference.only_for_ties;
  ConstSpan start;
  if (problem_.solver()->abilities.takes_start)
    start = is_inherited ? query.hint : memory_.nearest(key);
  const std::size_t position = known ? *known : memory_.add(key);
  AnswerMemory::Entry entry = co_await solve(job, query, SolveRequest::kByWeights, start);
  if (memory_[position].stage != Stage::kChecked) memory_.settle(position, entry);
  co_return entry;
}

Task<AnswerMemory::Entry> ExactResponder::solve(Job& job, Query query, SolveRequest::Aim aim,
                                                ConstSpan start) {
  SolveRequest request{query.xu, query.weights, start, Table(shape_.variables()), aim, query.hint};
  request.wants_ties = !query.preference.leaves_ties;
  request.is_known = query.preference.only_for_ties;
  request.in_own_units = query.preference.in_own_units;
  request.has_one_objective = query.preference.has_one_objective;
  request.allowance = 1;  // For the objectives at its answer.
  co_await job.solve(request);
  job.settle(request);
  tally_.note(request.outcome);
  const bool is_final =
      request.wants_ties && (request.ties == nullptr || break_ties(job, query, request));
  co_return AnswerMemory::Entry{AnswerMemory::Stage::kChecked,
                                std::move(request.answers),
                                std::move(request.objectives),
                                request.outcome,
                                request.violation,
                                is_final,
                                request.rests_on_tie};
}

// Returns whether the choice is final.
bool ExactResponder::break_ties(Job& job, const Query& query, SolveRequest& request) {
  constexpr double kKeptToScore = 2;  // Upper evaluations, for each query.
  double allowance = (job.left(kUpper) - kKeptToScore * static_cast<double>(query.company.size)) /
                     query.company.still_to_come();
  const std::size_t outputs = problem_.shape(kUpper).outputs();
  bool was_cut_short = false;
  const LeaderAtXu leader = [&](const Table& xls) -> std::optional<Table> {
    const std::size_t count = xls.size();
    allowance -= static_cast<double>(count);
    was_cut_short |= allowance < 0;
    if (was_cut_short) return std::nullopt;
    Matrix xu(query.xu.size(), count);
    Matrix xl(xls.width(), count);
    Matrix values(outputs, count);
    xu.fill_columns(query.xu);
    for (std::size_t i = 0; i < count; ++i) xl.write_column(i, xls[i]);
    try {
      job.evaluate_at_once(kUpper, {xu.from(0), xl.from(0), values.from(0), count});
    } catch (const Stopped&) {
      was_cut_short = true;
      return std::nullopt;
    }
    Table rows(outputs, Vector(outputs * count));
    for (std::size_t i = 0; i < count; ++i) values.read_column(i, rows[i]);
    return rows;
  };
  const bool is_final = problem_.solver()->break_ties(request, query.hint, leader, problem_);
  problem_.stop().throw_if_due();
  return is_final && !was_cut_short;
}

void ExactResponder::commit() {
  memory_.commit();
  tally_.commit();
}

void ExactResponder::roll_back() {
  memory_.roll_back();
  tally_.roll_back();
}

void ExactResponder::save(const SnapshotWriter& file) const {
  memory_.save(file);
  OutcomeTally::visit(tally_, file);
}

void ExactResponder::load(const SnapshotReader& file) {
  memory_.load(file);
  OutcomeTally::visit(tally_, file);
}

}  // namespace blemo
