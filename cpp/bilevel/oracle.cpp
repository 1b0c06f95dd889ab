#include "bilevel/oracle.hpp"

#include "bilevel/archive.hpp"
#include "bilevel/stored_solutions.hpp"
#include "follower/responders/enumerating_responder.hpp"
#include "follower/responders/journalled.hpp"
#include "follower/responders/optimist.hpp"
#include "follower/responders/pessimist.hpp"
#include "function/level_function.hpp"
#include "runtime/switch.hpp"
#include "scaling/calibration.hpp"
#include "scaling/features.hpp"
#include "scaling/tolerance.hpp"
#include "scaling/working_region.hpp"

namespace blemo {
namespace {

std::unique_ptr<Responder> follower_as_expected(Evaluator& problem, const RunSettings& run,
                                                Responder*& plain) {
  std::unique_ptr<Responder> follower = EnumeratingResponder::suits(problem, run.caps)
                                            ? std::make_unique<EnumeratingResponder>(problem)
                                            : make_responder(problem);
  plain = follower.get();
  follower = std::make_unique<Journalled>(std::move(follower), run.journal.get());
  if (problem.is_pessimistic()) return std::make_unique<Pessimist>(problem, std::move(follower));
  if (Optimist::suits(problem, follower->traits))
    return std::make_unique<Optimist>(problem, std::move(follower));
  return follower;
}

// Marks the answers to one xu if the choice among them matters to the leader. A follower with
// trade-offs leaves it that choice anyway.
void note_ties(Solution chosen, Solutions& others) {
  constexpr double kRoundingShare = 1e-9;
  const auto is_same = [](double a, double b) {
    return std::abs(a - b) <= kRoundingShare * std::max(std::abs(a), std::abs(b));
  };
  bool matters = false;
  for (std::size_t j = 0; j < others.size(); ++j) {
    matters |=
        std::ranges::equal(chosen.lower_objectives(), others[j].lower_objectives(), is_same) &&
        (others[j].is_feasible() != chosen.is_feasible() ||
         !std::ranges::equal(chosen.upper_objectives(), others[j].upper_objectives(), is_same));
  }
  if (!matters) return;
  chosen.rests_on_tie() = 1;
  for (std::size_t j = 0; j < others.size(); ++j) others[j].rests_on_tie() = 1;
}

}  // namespace

Oracle::Oracle(Evaluator& evaluator, const RunSettings& run_settings, Ledger& ledger,
               std::unique_ptr<Responder> responder)
    : problem(evaluator),
      run(run_settings),
      budget(problem, run.caps),
      layout(problem),
      ledger_(ledger),
      responder_(responder ? std::move(responder) : follower_as_expected(problem, run, plain_)) {
  if (plain_ == nullptr) plain_ = responder_.get();
  learnt_.now.first_outputs = Table(problem.shape(kUpper).outputs());
  learnt_.commit();
  problem.space(kUpper).close(Space::kLeadersFarthest);
  if (traits().follows_hints()) problem.space(kLower).close(Space::kFollowersFarthest);
  problem.known_values().commit(problem.is_discrete());
}

Random Oracle::next_streams() {
  return Random(run.seed).fork(static_cast<std::uint64_t>(learnt_.now.waves++));
}

std::vector<JobReport> Oracle::run_wave(const std::vector<JobPlan>& plans, const Counts& allowed,
                                        const Work& work, bool has_known_responses) {
  Wave wave{{},
            allowed,
            next_streams(),
            run.threads,
            ends_softly_,
            traits().costs.numbers,
            has_known_responses};
  for (const JobPlan& plan : plans) wave.costs.push_back(plan.cost);
  std::vector<JobReport> reports = run_jobs(problem, wave, work);
  for (std::size_t i = 0; i < plans.size(); ++i) {
    ledger_.enter(plans[i].purpose, reports[i].spent - reports[i].spared);
    if (plans[i].purpose == Purpose::kSearch || plans[i].purpose == Purpose::kDescent)
      learnt_.now.spared += static_cast<double>(reports[i].spared[kLower]);
  }
  return reports;
}

double Oracle::searched() const {
  return static_cast<double>(ledger_[Purpose::kSearch][kLower] +
                             ledger_[Purpose::kDescent][kLower]) +
         learnt_.now.spared;
}

// A compiled model costs less than looking its values up, and in many continuous variables points
// hardly repeat. A noisy model must be heard again.
bool Oracle::recalls_values() const {
  constexpr std::size_t kMostVariables = 200;
  return !problem.concurrent() &&
         (layout.variables.size <= kMostVariables || problem.is_discrete()) &&
         largest_size(responder_->noise()) == 0 &&
         (!leader_units().is_known() ||
          largest_size(leader_units().limiting_noise(layout.upper_objectives.size)) == 0) &&
         is_on<"known_values">();
}

void Oracle::assume_lengths() {
  assume_radii(problem.space(kUpper));
  assume_radii(problem.space(kLower));
}

Task<Table> Oracle::measure_follower(Job& job, Vector only_at) {
  assume_lengths();
  if (traits().searches_bounds) {
    co_await survey_jointly(job, problem);
    co_await find_working_region(job, problem, run.initial);
  }
  const Space features = problem.shape(kUpper).space.zoomed(1);
  Table xus(layout.xu.size);
  while (xus.size() < kCalibrationPoints) xus.append(features.sample(job.random));
  const bool solves_for_ends = problem.solver() != nullptr &&
                               problem.solver()->abilities.kind == FollowerSolver::kUsers &&
                               problem.followers_weights() > 1;
  if (!solves_for_ends) {
    co_await responder_->calibrate(job, xus);
    co_return xus;
  }
  // They are dear, so a small cap gets fewer. The smallest needs all it has for a first row.
  constexpr double kShareOfCap = 0.05;
  const double affordable = std::min({job.left(kResponses), job.left(kUpper), job.left(kLower)}) /
                            static_cast<double>(problem.followers_weights());
  Table measured = only_at.empty() ? xus : Table(only_at.size(), only_at);
  measured.resize(static_cast<std::size_t>(
      affordable < 2
          ? 0
          : std::clamp<double>(kShareOfCap * affordable, 1, static_cast<double>(measured.size()))));
  co_await responder_->calibrate(job, measured);
  if (only_at.empty() && !problem.is_pessimistic()) co_await keep_ends(job, measured);
  co_return xus;
}

// The solver remembers them.
Task<> Oracle::keep_ends(Job& job, const Table& xus) {
  const std::size_t objectives = problem.followers_weights();
  assume_leader_units();
  Solutions ends(layout, xus.size() * objectives);
  Pooled<Request> requests;
  for (std::size_t i = 0; i < ends.size(); ++i) {
    assign(ends[i].xu(), xus[i / objectives]);
    assign(ends[i].weights(), end_weights(objectives, i % objectives));
    requests.push_back({ends[i], Random()});
  }
  const Preference preference{.by_weights = true, .in_own_units = true};
  Matrix outputs;
  co_await respond(job, std::move(requests), preference, outputs);
}

void Oracle::assume_leader_units() {
  if (leader_units().is_known()) return;
  const std::size_t outputs = problem.shape(kUpper).outputs();
  learnt_.now.leader_units = {Vector(outputs, 1.0), Vector(outputs, 0.0)};
  learnt_.now.is_provisional = 1;
}

void Oracle::learn_leader_from(ConstSpan outputs) {
  Learnt& learnt = learnt_.now;
  if (learnt.is_provisional == 0 || !all_finite(outputs)) return;
  learnt.first_outputs.append(outputs);
  // They may all be optima that lie on a constraint, and rounding is no sign of its scale.
  constexpr double kResidue = 1e-10;
  const Span last = learnt.first_outputs[learnt.first_outputs.size() - 1];
  std::ranges::replace_if(
      last.subspan(layout.upper_objectives.size),
      [](double value) { return std::abs(value) < kResidue; }, 0.0);
  Matrix sample(outputs.size(), learnt.first_outputs.size());
  for (std::size_t i = 0; i < sample.columns(); ++i)
    sample.write_column(i, learnt.first_outputs[i]);
  learnt.leader_units = units_of_sample(sample, layout.upper_objectives.size);
  learnt.scales = {};
  if (sample.columns() < kLeaderSample) return;
  learnt.is_provisional = 0;
  learnt.first_outputs.resize(0);
}

// Over all variables, as if the leader could set the follower's too.
Task<> Oracle::measure_leader(Job& job) {
  // A cap that these samples would use up is better spent on responses.
  const bool is_tight = job.left(kUpper) < 2 * kLeaderSample;
  if (measures_leader_at_responses() || is_tight) co_return assume_leader_units();
  const LevelShape joint = joint_shape(problem, kUpper);
  const Units unknown;
  JointFunction leader(job, kUpper, joint, unknown);
  const std::vector<Function*> functions(1, &leader);
  learnt_.now.leader_units =
      co_await measure_units(functions, Random(job.random.bits()), {job.left(kUpper)});
}

Task<> Oracle::measure_leader_by(Job& job, Solutions& sample, const Matrix& outputs) {
  learnt_.now.leader_units = units_of_sample(outputs, layout.upper_objectives.size);
  learnt_.now.is_provisional = 0;
  Pooled<Solution> solutions;
  for (std::size_t i = 0; i < sample.size(); ++i) solutions.push_back(sample[i]);
  co_await score(job, std::move(solutions), outputs);
}

void Oracle::adopt(Solution solution, const Response& response) {
  assign(solution.xl(), response.xl);
  std::ranges::fill(solution.row().subspan(solution.variables().size()), 0.0);
  assign(solution.weights(), response.weights);
  solution.set_evidence(response.evidence);
  solution.gap() = response.gap;
  solution.rests_on_tie() = response.rests_on_tie ? 1 : 0;
  solution.is_moved() = response.is_moved ? 1 : 0;
  std::ranges::copy(response.worst_limits, solution.worst_limits().begin());
  solution.miss() = response.is_optimal ? response.raw_violation : 0;
  if (response.is_optimal) return assign(solution.lower_objectives(), response.objectives);
  // A feasible point that could not be shown optimal is of no more use than a failed one.
  solution.violation() =
      response.violation > 0 ? kFollowerInfeasible * (1 + response.violation) : kInfinity;
  solution.raw_violation() = response.raw_violation;
}

Task<> Oracle::ask_follower(Job& job, Request request, Preference preference, Company company,
                            Solutions& others, char& is_done) const {
  const Query query{request.solution.xu(),
                    request.solution.xl(),
                    request.solution.weights(),
                    preference,
                    company,
                    request.warm_start != nullptr ? request.warm_start->hessians : nullptr,
                    request.known};
  Responses responses = co_await responder_->respond(job, query, request.random);
  // A solution's weights are handed on to others, and so are in the responder's scaling.
  if (preference.in_own_units && !problem.is_pessimistic()) {
    const Vector scaled = responder_->from_own_units(query.weights);
    for (Response& response : responses) response.weights = scaled;
  }
  is_done = 1;
  adopt(request.solution, responses.front());
  if (request.warm_start != nullptr) {
    request.warm_start->residuals = responses.front().residuals;
    if (responses.front().hessians != nullptr)
      request.warm_start->hessians = responses.front().hessians;
  }
  for (std::size_t i = 1; i < responses.size(); ++i) {
    others.append(request.solution);
    adopt(others[i - 1], responses[i]);
  }
}

Task<> Oracle::respond(Job& job, Pooled<Request> requests, Preference preference, Matrix& outputs,
                       Solutions* ties) const {
  PooledObjects<Solutions> others(requests.size(), Solutions(layout));
  Tasks responses;
  Pooled<Solution> solutions;
  Pooled<char> is_done(requests.size());
  for (std::size_t i = 0; i < requests.size(); ++i) {
    responses.push_back(
        ask_follower(job, requests[i], preference, {requests.size(), i}, others[i], is_done[i]));
    solutions.push_back(requests[i].solution);
  }
  bool was_cut_short = false;
  try {
    co_await all_of(std::move(responses));
  } catch (const Job::OutOfBudget&) {
    if (traits().can_be_refuted()) throw;
    was_cut_short = true;
  }
  if (was_cut_short) {
    solutions.clear();
    for (std::size_t i = 0; i < requests.size(); ++i) {
      if (is_done[i] != 0) solutions.push_back(requests[i].solution);
    }
    co_await keep_finished(job, std::move(solutions));
    throw Job::OutOfBudget();
  }
  for (Solutions& tied : others) {
    for (std::size_t j = 0; j < tied.size(); ++j) solutions.push_back(tied[j]);
  }
  Matrix all;
  co_await evaluate_leader(job, solutions, all, requests);

  outputs.reshape(all.rows(), requests.size());
  for (std::size_t i = 0, column = requests.size(); i < requests.size(); ++i) {
    std::size_t best = i;
    for (std::size_t j = 0; j < others[i].size(); ++j, ++column) {
      if (!prefers(solutions[column], solutions[i])) continue;
      std::ranges::swap_ranges(solutions[column].row(), solutions[i].row());
      best = column;
    }
    copy_block(all.from(best), outputs.from(i), all.rows(), 1);
    note_ties(solutions[i], others[i]);
    for (std::size_t j = 0; j < others[i].size() && ties != nullptr; ++j) {
      const ConstSolution tie = others[i][j];
      if (tie.is_feasible() && !no_worse(solutions[i].upper_objectives(), tie.upper_objectives()))
        ties->append(tie);
    }
  }
  for (const Solution solution : solutions) paid_->add(solution);
}

// They have been paid for, although a cap has left their batch of no use to the search.
Task<> Oracle::keep_finished(Job& job, Pooled<Solution> finished) const {
  while (static_cast<double>(finished.size()) > job.left(kUpper)) finished.pop_back();
  Matrix outputs;
  co_await evaluate_leader(job, finished, outputs);
  for (const Solution solution : finished) paid_->add(solution);
}

Task<> Oracle::respond(Job& job, Solution solution, Preference preference, Solutions* ties) const {
  const Request request{solution, Random(job.random.bits())};
  Matrix outputs;
  co_await respond(job, Pooled(1, request), preference, outputs, ties);
}

bool Oracle::prefers(ConstSolution a, ConstSolution b) const {
  if (a.violation() != b.violation()) return a.violation() < b.violation();
  double change = 0;
  for (std::size_t k = 0; k < layout.upper_objectives.size; ++k) {
    change += (a.upper_objectives()[k] - b.upper_objectives()[k]) / leader_units().scale[k];
  }
  return change < 0;
}

Task<> Oracle::score(Job& job, Pooled<Solution> solutions, const Matrix& outputs) const {
  const LevelShape& leader = job.problem().shape(kUpper);
  Vector values(leader.outputs());
  Tasks confirmations;
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    const Solution solution = solutions[i];
    if (!solution.is_response()) continue;
    outputs.read_column(i, values);
    // Still a response where only the leader's model fails, but the worst of them.
    solution.violation() =
        std::min(leader_units().violation(leader, values), kFollowerInfeasible / 2);
    solution.raw_violation() = leader.raw_violation(values);
    if (all_finite(values))
      assign(solution.upper_objectives(), ConstSpan(values).first(leader.objectives));
    if (solution.is_feasible() && solution.raw_violation() > 0)
      confirmations.push_back(confirm_feasibility(job, solution, values));
  }
  if (!confirmations.empty()) co_await all_of(std::move(confirmations));
}

// A miss that is slight by the constraint's scale must also be slight by its slope at the point.
Task<> Oracle::confirm_feasibility(Job& job, Solution solution, Vector outputs) const {
  const LevelShape& leader = job.problem().shape(kUpper);
  Vector tolerance = leader_units().noise_tolerance();
  solution.violation() = kFollowerInfeasible / 2;  // If the cap comes first.
  co_await measure_tolerance(job, kUpper, solution.xu(), solution.xl(), outputs, kStrict,
                             tolerance);
  const std::optional<std::size_t> broken = first_broken(leader, outputs, tolerance);
  constexpr double kLeastViolation = tuning::Feasibility::kLeastViolation;
  if (broken) {
    solution.violation() =
        std::max(std::abs(outputs[*broken]) / leader_units().scale[*broken], kLeastViolation);
    co_return;
  }
  const bool exploits_tolerance = co_await profits_from_miss(job, solution, outputs);
  solution.violation() = exploits_tolerance ? kLeastViolation : 0;
}

// A tolerance excuses a miss only if a feasible point nearby is about as good. That fails where an
// inequality guards a pole or a jump. So xu is moved to either side by a little more than the
// tolerance, and the leader's objectives are compared wherever that mends a miss.
Task<bool> Oracle::profits_from_miss(Job& job, ConstSolution solution, ConstSpan outputs) const {
  constexpr double kShareOfAShake = 1e-4;
  const LevelShape& leader = job.problem().shape(kUpper);
  Indices missed = range_of(leader.objectives, leader.objectives + leader.inequalities);
  erase_if(missed, [&](Index k) { return outputs[k] <= 0; });
  if (missed.empty() || leader.space.movable(false).empty() || !is_on<"poles">()) co_return false;
  Random random;
  const Vector shaken_xu = shaken(leader.space, solution.xu(), false, kStrict, random);
  Vector xu(shaken_xu.size());
  Vector values(leader.outputs());
  const auto evaluate_at = [&](ConstSpan xl) -> Task<> {
    const Batch batch{{xu.data(), 1}, {xl.data(), 1}, {values.data(), 1}, 1};
    co_await job.evaluate(kUpper, batch);
  };
  for (const double share : {kShareOfAShake, -kShareOfAShake}) {
    if (missed.empty()) break;
    for (std::size_t v = 0; v < xu.size(); ++v)
      xu[v] = leader.space.snap(v, std::lerp(solution.xu()[v], shaken_xu[v], share));
    co_await evaluate_at(solution.xl());
    const std::size_t count = missed.size();
    erase_if(missed, [&](Index k) { return values[k] <= 0; });
    if (missed.size() == count) continue;
    if (leader_units().exploits_tolerance(leader.objectives, outputs, values)) co_return true;
    // A linear or quadratic follower's response jumps wherever it has ties, and that is just where
    // the leader's optimum mostly lies. So there a jump says nothing of the miss.
    if (plain_->traits.asks_the_leader) continue;
    // The pole may be the follower's. A search finds that out for a few evaluations. A solver may
    // be expensive, so it is asked only about a solution that stands out.
    const bool is_searched = plain_->traits.follows_hints();
    if (!is_searched && (job.left(kResponses) < 1 || !stands_out(solution))) continue;
    Job own(job, random.fork(0), nullptr, !is_searched);
    const Query query{
        xu, solution.xl(), solution.weights(), {.by_weights = !is_searched, .leaves_ties = true}};
    const Responses inside = co_await plain_->respond(own, query, random.fork(1));
    if (!inside.front().is_optimal) continue;
    co_await evaluate_at(inside.front().xl);
    if (leader_units().exploits_tolerance(leader.objectives, outputs, values)) co_return true;
  }
  co_return false;
}

// Whether one of its objectives is far better than that of any feasible member of the population.
bool Oracle::stands_out(ConstSolution solution) const {
  const Vector& ideal = learnt_.now.ideal;
  return ideal.empty() || std::ranges::any_of(range_of(0, ideal.size()), [&](Index k) {
           return leader_units().jumps_up(k, solution.upper_objectives()[k], ideal[k]);
         });
}

Task<> Oracle::evaluate_leader(Job& job, Pooled<Solution> solutions, Matrix& outputs,
                               std::span<const Request> requests) const {
  const LevelShape& shape = job.problem().shape(kUpper);
  Pooled<std::size_t> responses;
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    if (solutions[i].is_response()) responses.push_back(i);
  }
  outputs.reshape(shape.outputs(), solutions.size());
  std::fill_n(outputs[0], shape.outputs() * solutions.size(), std::nan(""));
  if (responses.empty()) co_return;

  Probe probe;
  probe.x.reshape(layout.variables.size, responses.size());
  for (std::size_t i = 0; i < responses.size(); ++i) {
    probe.x.write_column(i, solutions[responses[i]].variables());
  }
  JointFunction leader(job, kUpper, shape, leader_units());
  co_await leader.evaluate(probe);
  for (std::size_t i = 0; i < responses.size(); ++i)
    copy_block(probe.outputs.from(i), outputs.from(responses[i]), shape.outputs(), 1);
  for (const std::size_t i : responses) {
    for (std::size_t c = 0; c < layout.worst_limits.size; ++c)
      outputs[shape.objectives + c][i] = solutions[i].worst_limits()[c];
    if (i < requests.size() && !requests[i].mean_outputs.empty())
      outputs.write_column(i, requests[i].mean_outputs);
  }
  co_await score(job, std::move(solutions), outputs);
}

bool Oracle::note_violation(ConstSolution solution) {
  constexpr double kClearlyLess = 0.99;
  Learnt& learnt = learnt_.now;
  if (!solution.is_response() && solution.raw_violation() == 0) {
    learnt.unbounded += problem.shape(kLower).space.runs_away(solution.xl()) ? 1 : 0;
    return false;
  }
  if (solution.is_response()) learnt.least_violation[kLower] = 0;
  double& least = learnt.least_violation[solution.is_response() ? kUpper : kLower];
  const bool is_less = solution.raw_violation() < kClearlyLess * least;
  least = std::min(least, solution.raw_violation());
  return is_less;
}

Findings Oracle::findings() const {
  const Learnt& learnt = learnt_.committed;
  Findings findings{learnt.least_violation, std::max(learnt.unbounded, learnt_.now.unbounded) > 0};
  if (learnt.leader_units.is_known())
    findings.noise[kUpper] = learnt.leader_units.limiting_noise(layout.upper_objectives.size);
  findings.noise[kLower] = responder_->noise();
  findings.starts_tried = static_cast<std::size_t>(learnt.starts_tried);
  findings.outcomes = responder_->outcomes();
  return findings;
}

void Oracle::commit(const Solutions& best_first) {
  Table objectives(layout.upper_objectives.size);
  Vector& ideal = learnt_.now.ideal;
  ideal.clear();
  for (std::size_t i = 0; i < best_first.size(); ++i) {
    if (best_first[i].has_values()) objectives.append(best_first[i].upper_objectives());
    if (!best_first[i].is_feasible()) continue;
    ideal.resize(objectives.width(), kInfinity);
    std::ranges::transform(ideal, best_first[i].upper_objectives(), ideal.begin(),
                           std::ranges::min);
  }
  learnt_.now.scales.adjust(objectives, learnt_.now.leader_units);
  if (!best_first.empty() && best_first[0].rests_on_tie() != 0) responder_->expect_ties();
  learnt_.commit();
  responder_->commit();
  // Continuous points seldom come again in a later generation.
  problem.known_values().commit(problem.is_discrete());
}

void Oracle::roll_back() {
  learnt_.roll_back();
  responder_->roll_back();
  problem.known_values().roll_back();
  ends_softly_ = false;
}

void Oracle::visit(auto& learnt, const auto& file) const {
  const LevelShape& leader = problem.shape(kUpper);
  Units::visit(learnt.leader_units, file.section("leader.units"), leader);
  ObjectiveScales::visit(learnt.scales, file.section("leader.scales"), leader.objectives);
  file.numbers("leader.ideal", learnt.ideal, leader.objectives, kFinite);
  visit_least_violation(learnt.least_violation, file);
  file.number("unbounded", learnt.unbounded, kCount);
  file.number("waves", learnt.waves, kCount);
  file.number("spared", learnt.spared, kCount);
  file.number("starts_tried", learnt.starts_tried, kCount);
  file.number("leader.is_provisional", learnt.is_provisional, kShare);
  file.section("leader.first")
      .table(learnt.first_outputs, {{"outputs", {0, leader.outputs()}, kFinite}});
  visit_lengths(problem.space(kUpper), file.section("leader"));
  visit_lengths(problem.space(kLower), file.section("follower"));
}

void Oracle::save(const SnapshotWriter& file) const {
  visit(learnt_.committed, file.section("learnt"));
  responder_->save(file.section("learnt.follower"));
  file.filled("learnt.known_values", problem.known_values().committed(), kAnything);
}

void Oracle::load(const SnapshotReader& file) {
  visit(learnt_.committed, file.optional_section("learnt"));
  responder_->load(file.optional_section("learnt.follower"));
  Vector known;
  file.optional_section("learnt").any_numbers("known_values", known);
  file.require(problem.known_values().assign(known), "learnt.known_values");
}

}  // namespace blemo
