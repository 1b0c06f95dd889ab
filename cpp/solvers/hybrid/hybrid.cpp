#include "solvers/hybrid/hybrid.hpp"

#include "follower/pessimist.hpp"
#include "solvers/hybrid/agenda.hpp"
#include "solvers/hybrid/generation.hpp"
#include "solvers/hybrid/moves/list.hpp"
#include "solvers/hybrid/opening.hpp"
#include "solvers/hybrid/redraw.hpp"

namespace blemo {

namespace {

void visit_spaces(Evaluator& problem, const auto& file) {
  visit_reaches(problem.space(kUpper), file.section("leader"));
  visit_reaches(problem.space(kLower), file.section("follower"));
}

std::unique_ptr<Responder> follower_as_expected(Evaluator& problem) {
  std::unique_ptr<Responder> follower = make_responder(problem);
  if (!problem.is_pessimistic()) return follower;
  return std::make_unique<Pessimist>(problem, std::move(follower));
}

}  // namespace

Hybrid::Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings)
    : Solver(problem, std::move(run)),
      context_(problem, run_, settings, ledger_, follower_as_expected(problem)),
      committed_(context_.state) {
  problem.space(kUpper).close(Space::kLeadersFarthest);
  if (context_.responder->traits.follows_hints)
    problem.space(kLower).close(Space::kFollowersFarthest);
}

void Hybrid::restore_draft() {
  concluded_.reset();
  context_.is_closing = false;
  if (std::exchange(is_committed_, false)) return;
  context_.state = committed_;
  context_.responder->roll_back();
}

Status Hybrid::step() {
  restore_draft();
  if (!context_.is_calibrated()) {
    if (!calibrate(context_)) return tightest_cap();
    commit();
  }
  if (generations() == 0) return open();
  if (context_.state.population.empty()) return tightest_cap();

  const Status reason = reason_to_stop();
  if (reason == Status::kRunning) {
    search();
  } else if (reason != Status::kConverged || !test_convergence()) {
    return reason;
  }
  end_generation();
  return Status::kRunning;
}

Status Hybrid::open() {
  if (context_.state.seeded == 0 && sow(context_, 1)) commit();
  while (warm_starts_due(context_) > 0 && sow(context_, warm_starts_due(context_))) commit();
  while (descend_from_first_response(context_)) commit();
  while (seeds_due(context_) > 0 && sow(context_, seeds_due(context_))) commit();
  if (context_.state.population.empty()) return tightest_cap();
  end_generation();
  return Status::kRunning;
}

void Hybrid::search() {
  Agenda agenda = search_agenda(context_, generations());
  run_generation(context_, generations(),
                 {std::move(agenda.orders), running_audits(), context_.spendable(), agenda.effort});
}

// Returns whether there was anything left to try. A gain or a fall is news, and the search goes on.
bool Hybrid::test_convergence() {
  if (context_.state.convergence.has_looked_elsewhere()) {
    if (layout_.upper_objectives.size > 2) context_.state.archive.thin_to_limit();
    // Half of a cap is left for what a fall would bring.
    return audit(audits_due(budget_.remaining()[kLower] / 2));
  }
  look_elsewhere();
  return true;
}

void Hybrid::look_elsewhere() {
  HybridState& state = context_.state;
  const std::vector<Order> orders = last_look(context_);
  state.convergence.note_look(generations(), state.archive);
  run_generation(context_, generations(), {orders, {}, context_.spendable()});
  if (!state.convergence.has_progressed_in(generations()))
    state.strategy.restart(state.population[0]);
}

Audits Hybrid::audits_due(std::int64_t left) const {
  if (!context_.responder->traits.can_be_refuted) return {};
  return closing_audits(context_.scene(), static_cast<double>(context_.searched()[kLower]),
                        static_cast<double>(left));
}

// Returns whether any could be had.
bool Hybrid::audit(Audits audits) {
  return !audits.empty() &&
         run_generation(context_, generations(), {{}, std::move(audits), budget_.remaining()});
}

// Audits come in growing waves, so that a deadline leaves some finished and evenly spread.
void Hybrid::conclude() {
  restore_draft();
  if (!context_.is_calibrated()) return;
  context_.is_closing = true;
  if (layout_.upper_objectives.size > 2) context_.state.archive.thin_to_limit();
  redraw_if_noisy(context_);
  Audits refuted{{}, Depth::kThorough};  // Their falls must be followed up again.
  for (std::size_t i = 0; i < context_.state.archive.size(); ++i) {
    if (context_.is_refuted(context_.state.archive[i])) refuted.positions.push_back(i);
  }
  audit(std::move(refuted));
  std::array<std::size_t, 2> waves = {32, 2};  // For rivals, and for global searches.
  for (int round = 0; round < tuning::Audits::kMostClosingRounds; ++round) {
    Audits audits = audits_due(budget_.remaining()[kLower]);
    std::size_t& wave = waves[audits.depth >= Depth::kGlobal ? 1 : 0];
    if (audits.positions.size() > wave) {
      audits.positions.resize(wave);
      wave *= 2;
    }
    if (!audit(std::move(audits))) break;
    concluded_ = front_of(context_.state, false);
  }
  concluded_ = front_of(context_.state, context_.responder->traits.needs_every_row_checked ||
                                            context_.state.knows_other_basins());
}

double Hybrid::cost_of_concluding() const {
  const Responder::Traits& traits = context_.responder->traits;
  return traits.can_be_refuted ? cost_of_closing(committed_.scene(traits)) : 0;
}

Status Hybrid::reason_to_stop() const {
  const Counts left = context_.spendable();
  for (const Resource resource : kResources) {
    // Responses are the dearest, and a child takes just one, so they are used up.
    const double least = resource == kResponses ? 1
                                                : tuning::Convergence::kLeastChildren *
                                                      context_.state.portfolio.least_cost(resource);
    if (static_cast<double>(left[resource]) < least) return cap_of(resource);
  }
  if (generations() > context_.settings.max_generations) return Status::kCompleted;
  const HybridState& state = context_.state;
  return state.convergence.has_stalled(generations()) && !state.visits.want_more() &&
                 !state.strategy.is_restarting()
             ? Status::kConverged
             : Status::kRunning;
}

// For a step that the caps cut short.
Status Hybrid::tightest_cap() const {
  const Counts left = budget_.remaining();
  if (left[kResponses] <= 0) return Status::kResponseCap;
  return left[kUpper] < tuning::Audits::kUpperKeptBack ? Status::kUpperCap : Status::kLowerCap;
}

Audits Hybrid::running_audits() {
  if (!context_.responder->traits.can_be_refuted) return {};
  HybridState& state = context_.state;
  const std::size_t last = generations() - 1;
  const double before = last > 0 ? history_[last - 1][kLowerEvaluations] : 0;
  state.audits.save_up(history_[last][kLowerEvaluations] - before, state.suspicion);
  if (generations() % tuning::Breeding::kDearGenerations != 0) return {};
  return state.audits.withdraw(context_.scene());
}

void Hybrid::commit() {
  context_.state.scales.adjust(context_.state.population, context_.state.leader_units);
  committed_ = context_.state;
  context_.forget_refuted();
  context_.responder->commit();
  commit_usage();
  trail_.note(committed_.archive, static_cast<double>(budget_.spent()[kLower]));
}

void Hybrid::end_generation() {
  commit();
  is_committed_ = true;
  const Members& population = committed_.population;
  Matrix objectives(layout_.upper_objectives.size, population.size());
  Vector violation;
  for (std::size_t i = 0; i < population.size(); ++i) {
    objectives.write_column(i, population[i].upper_objectives());
    violation.push_back(population[i].violation());
  }
  record_generation(committed_.archive,
                    {objectives.from(0), objectives.rows(), violation.data(), violation.size()});
}

Front Hybrid::front_of(const HybridState& state, bool withholds) const {
  const Responder::Traits& traits = context_.responder->traits;
  MemberArchive archive = state.archive;
  Front front{Table(layout_.solution.size), {}, {}};
  const auto erase_if = [&](const auto& condition) {
    const std::size_t before = archive.front_size();
    for (std::size_t i = archive.size(); i-- > 0;) {
      if (condition(archive[i])) archive.erase(i);
    }
    return before - archive.front_size();
  };
  erase_if([&](ConstMember member) { return context_.is_refuted(member); });
  // If a late fall has left no row checked, those stay that have withstood a global search.
  bool spares_audited = !traits.needs_every_row_checked;
  for (std::size_t i = 0; i < archive.size(); ++i)
    spares_audited &= !is_checked(archive[i], traits);
  front.withheld = erase_if([&](ConstMember member) {
    return withholds && !is_checked(member, traits) && !(spares_audited && member.audits() > 0);
  });
  archive.thin_to_limit();
  front.solutions.reserve(archive.size());
  for (std::size_t i = 0; i < archive.size(); ++i) {
    front.solutions.append(layout_.solution.of(archive.record(i)));
    front.gaps.push_back(archive[i].gap());
    front.evidence.push_back(archive[i].evidence());
    front.unchecked += is_checked(archive[i], traits) ? 0 : 1;
  }
  front.lacks_audits =
      traits.can_be_refuted && !traits.needs_every_row_checked && !is_covered(state.scene(traits));
  return front;
}

Findings Hybrid::findings() const {
  Findings findings{committed_.least_violation,
                    std::max(committed_.unbounded, context_.state.unbounded) > 0};
  if (committed_.leader_units.is_known())
    findings.noise[kUpper] = committed_.leader_units.limiting_noise(layout_.upper_objectives.size);
  findings.noise[kLower] = context_.responder->noise();
  findings.outcomes = context_.responder->outcomes();
  return findings;
}

void Hybrid::save_state(const SnapshotWriter& file) const {
  committed_.save(file, problem_);
  visit_spaces(problem_, file.section("learnt"));
  context_.responder->save(file.section("learnt.follower"));
}

void Hybrid::load_state(const SnapshotReader& file) {
  committed_.convergence.wait_from(generations());
  committed_.load(file, problem_);
  visit_spaces(problem_, file.optional_section("learnt"));
  context_.responder->load(file.optional_section("learnt.follower"));
  is_committed_ = false;
}

}  // namespace blemo
