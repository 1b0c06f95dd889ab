#include "bilevel/certifier.hpp"

#include "bilevel/stored_solutions.hpp"
#include "follower/ties/tie_test.hpp"
#include "function/level_function.hpp"
#include "scaling/survey.hpp"

namespace blemo {

Certifier::Certifier(Oracle& oracle, std::size_t archive_size)
    : oracle_(oracle),
      state_({SolutionArchive(oracle.layout, archive_size),
              {},
              Solutions(oracle.layout),
              Solutions(oracle.layout),
              ChallengeStatistics(oracle.traits().costs)}),
      paid_(oracle.layout, archive_size,
            oracle.problem.concurrent() || oracle.traits().can_be_refuted()) {
  oracle_.paid_ = &paid_;
}

// Responses that can be refuted and have not been challenged serve only where there is no other,
// as unchecked points.
bool Certifier::has_no_use_for_paid() const {
  return oracle_.traits().can_be_refuted() && !state_.committed.archive.empty();
}

AuditScene Certifier::scene(const State& state) const {
  return {state.archive, state.statistics, oracle_.traits(), state.knows_other_basins()};
}

std::vector<Vector> Certifier::other_basins() const {
  std::vector<Vector> answers;
  for (const Solutions* kind : {&state_.now.refutations, &state_.now.local_optima}) {
    for (std::size_t i = 0; i < kind->size(); ++i) answers.push_back(to_vector((*kind)[i].xl()));
  }
  return answers;
}

Counts Certifier::spendable() const {
  if (!oracle_.traits().can_be_refuted()) return oracle_.budget.remaining();
  return left_for_search(scene(state_.now), oracle_.budget);
}

// Calibration takes its optional surveys by shares of what it is allowed. Bounds that look wide are
// surveyed whatever that is, so it must not be less for them.
Counts Certifier::spendable_on_setup() const {
  constexpr double kShareLeftBySetup = 0.75;
  constexpr std::int64_t kLeastSetup = 200;
  const Responder::Costs& costs = oracle_.traits().costs;
  Counts allowed = oracle_.budget.remaining();
  const std::int64_t left = allowed[kLower];
  if (!oracle_.traits().can_be_refuted() || oracle_.measures_leader_at_responses() ||
      costs.response + kChallengesOfFirstRow * costs.challenge <=
          kShareLeftBySetup * static_cast<double>(left))
    return allowed;
  const Space space = joint_shape(oracle_.problem, kLower).space;
  if (Survey(space).suspect(range_of(0, space.size())).empty())
    allowed[kLower] = std::max(left / 2, std::min(left, kLeastSetup));
  return allowed;
}

bool Certifier::can_spare_a_challenge() const {
  constexpr double kChallenges = 50;
  return static_cast<double>(oracle_.budget.remaining()[kLower]) >
         kChallenges * state_.now.statistics.cost(Depth::kGlobal);
}

Task<std::optional<Depth>> Certifier::challenge(Job& job, Solution solution, Depth depth,
                                                std::vector<Vector> alternatives,
                                                Solutions& local_optima) const {
  assert(solution.is_response() && oracle_.traits().can_be_refuted());
  const Claim claim{solution.xu(),
                    solution.xl(),
                    solution.lower_objectives(),
                    solution.weights(),
                    solution.upper_objectives(),
                    solution.worst_limits()};
  const Judgement judgement =
      co_await oracle_.responder_->challenge(job, claim, depth, std::move(alternatives));
  if (judgement.local_optimum) {
    local_optima.append(solution);
    Oracle::adopt(local_optima[local_optima.size() - 1], *judgement.local_optimum);
  }
  if (!judgement.refutation) {
    solution.gap() = std::max(solution.gap(), judgement.gain);
    solution.set_depth(std::clamp(depth, solution.depth(), Depth::kGlobal));
    solution.set_evidence(std::max(solution.evidence(), judgement.evidence));
    solution.audits() += depth >= Depth::kAudit ? global_searches(depth) : 0;
    if (judgement.improvement) co_await improve(job, solution, *judgement.improvement);
    co_return std::nullopt;
  }
  if (judgement.fell_to_alternatives) depth = Depth::kAlternatives;
  Oracle::adopt(solution, *judgement.refutation);
  // It is refuted even if the leader's values at the better response cannot be had.
  Solutions replacement(oracle_.layout);
  replacement.append(solution);
  solution.raw_violation() = kInfinity;
  solution.violation() = std::max(solution.violation(), kFollowerInfeasible / 2);
  if (job.problem().stop().is_out_of_time()) co_return depth;
  Matrix outputs;
  try {
    co_await oracle_.evaluate_leader(job, Pooled(1, replacement[0]), outputs);
    solution.become(replacement[0]);
    oracle_.paid_->add(solution);
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): it stays as a refutation.
  }
  co_return depth;
}

// The more precise response takes over the solution's standing. If it cannot be evaluated, or is
// not strictly feasible for the follower, the solution stays, with the gap that was found.
Task<> Certifier::improve(Job& job, Solution solution, Response precise) const {
  // A row that lies on a constraint of the leader's must not be lost to the follower's rounding.
  constexpr double kSlightViolation = 1e-6;
  if (job.problem().stop().is_out_of_time() || precise.raw_violation > 0) co_return;
  Solutions replacement(oracle_.layout);
  replacement.append(solution);
  const Solution improved = replacement[0];
  Oracle::adopt(improved, precise);
  improved.set_depth(solution.depth());
  improved.set_evidence(solution.evidence());
  improved.audits() = solution.audits();
  improved.rests_on_tie() = solution.rests_on_tie();
  Matrix outputs;
  try {
    co_await oracle_.evaluate_leader(job, Pooled(1, improved), outputs);
  } catch (const Job::OutOfBudget&) {
    co_return;
  }
  if (improved.is_feasible() || improved.violation() > kSlightViolation) solution.become(improved);
}

Task<bool> Certifier::certify_tie(Job& job, Solution held, ConstSolution answer,
                                  Vector allowed_misses, double scale) const {
  const Response own = Response::optimal(answer.evidence(), answer.xl(), answer.lower_objectives(),
                                         answer.weights());
  const TieClaim claim{held.xu(), held.xl(), own, std::move(allowed_misses), scale};
  const std::optional<Response> tied = co_await as_tied_response(job, claim);
  if (!tied) co_return false;
  Oracle::adopt(held, *tied);
  held.rests_on_tie() = 1;
  Matrix outputs;
  co_await oracle_.evaluate_leader(job, Pooled(1, held), outputs);
  co_return true;
}

Audits Certifier::running_audits(double spent, bool is_due) {
  if (!oracle_.traits().can_be_refuted()) return {};
  State& state = state_.now;
  state.schedule.save_up(spent, state.statistics);
  return is_due ? state.schedule.withdraw(scene(state)) : Audits();
}

Audits Certifier::closing_audits(std::int64_t left) const {
  if (!oracle_.traits().can_be_refuted()) return {};
  return blemo::closing_audits(scene(state_.now), oracle_.searched(), static_cast<double>(left));
}

void Certifier::thin_surface() {
  if (oracle_.layout.upper_objectives.size > 2) state_.now.archive.thin_to_limit();
}

void Certifier::note_refuted(Vector variables, ConstSolution better) {
  const std::scoped_lock lock(refuted_mutex_);
  // If two threads beat one response, the same row is kept whichever comes first.
  Vector& known = refuted_[std::move(variables)];
  if (known.empty() || std::ranges::lexicographical_compare(better.row(), known))
    known = to_vector(better.row());
}

void Certifier::commit() {
  state_.commit();
  paid_.commit(archive(), has_no_use_for_paid(),
               [&](ConstSolution response) { return !is_refuted(response); });
  refuted_.clear();
}

void Certifier::save(const SnapshotWriter& file) const {
  const State& state = state_.committed;
  const Fields fields = checked_solution_fields(oracle_.layout);
  const SnapshotWriter learnt = file.section("learnt");
  file.section("archive").table(state.archive.records(), fields);
  paid_.save(learnt.section("paid"), fields);
  learnt.section("reserve").table(table_of(state.reserve, oracle_.layout.width), fields);
  learnt.section("refutations").table(state.refutations.rows(), fields);
  learnt.section("local_optima").table(state.local_optima.rows(), fields);
  ChallengeStatistics::visit(state.statistics, learnt.section("challenges"));
  AuditSchedule::visit(state.schedule, learnt.section("audits"));
}

void Certifier::load(const SnapshotReader& file) {
  State& state = state_.committed;
  const Evaluator& problem = oracle_.problem;
  const Fields fields = checked_solution_fields(oracle_.layout);
  const SnapshotReader learnt = file.optional_section("learnt");
  Table archived(oracle_.layout.width);
  read_solutions(file.section("archive"), problem, fields, archived);
  for (std::size_t i = 0; i < archived.size(); ++i) state.archive.insert(archived[i]);
  for (std::size_t i = 0; i < state.archive.size(); ++i)
    file.require(state.archive[i].is_feasible(), "archive.violation");
  Table paid(oracle_.layout.width);
  read_solutions(learnt.section("paid"), problem, fields, paid);
  paid_.load(paid, has_no_use_for_paid());
  Table reserve(oracle_.layout.width);
  read_solutions(learnt.section("reserve"), problem, fields, reserve);
  for (std::size_t i = 0; i < reserve.size(); ++i) state.reserve.emplace_back(reserve[i]);
  read_solutions(learnt.section("refutations"), problem, fields, state.refutations.rows());
  read_solutions(learnt.section("local_optima"), problem, fields, state.local_optima.rows());
  ChallengeStatistics::visit(state.statistics, learnt.section("challenges"));
  AuditSchedule::visit(state.schedule, learnt.section("audits"));
}

}  // namespace blemo
