#include "solvers/hybrid/hybrid.hpp"

#include "solvers/hybrid/generation.hpp"
#include "solvers/hybrid/moves/list.hpp"
#include "solvers/hybrid/opening.hpp"

namespace blemo {

Hybrid::Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings)
    : Solver(problem, std::move(run)),
      context_(problem, run_, settings, ledger_, make_responder(problem)),
      committed_(context_.state) {}

Status Hybrid::step() {
  if (!std::exchange(is_committed_, false)) {
    context_.state = committed_;
    context_.responder->roll_back();
  }
  if (!context_.is_calibrated()) {
    if (!calibrate(context_)) return tightest_cap();
    commit();
  }
  if (generations() == 0) return open();
  if (context_.state.population.empty()) return tightest_cap();

  const Status reason = reason_to_stop();
  if (reason == Status::kRunning) {
    search();
  } else if (reason == Status::kConverged && !context_.state.convergence.has_looked_elsewhere()) {
    look_elsewhere();
  } else if (!audit_before_ending()) {
    return reason;
  }
  end_generation();
  return Status::kRunning;
}

Status Hybrid::open() {
  while (seeds_due(context_) > 0 && sow(context_, seeds_due(context_))) commit();
  if (context_.state.population.empty()) return tightest_cap();
  end_generation();
  return Status::kRunning;
}

void Hybrid::search() {
  using Tuning = tuning::Breeding;
  const std::size_t children = context_.settings.population_size *
                               (layout_.upper_objectives.size > 1 ? Tuning::kChildrenForFront : 1);
  const bool with_dear = generations() % Tuning::kDearGenerations == 0;
  run_generation(
      context_, generations(),
      {context_.state.portfolio.draw(children, with_dear), running_audits(), context_.spendable()});
}

// Descents from far away.
void Hybrid::look_elsewhere() {
  using Tuning = tuning::Convergence;
  HybridState& state = context_.state;
  const double share = state.archive.is_front() ? Tuning::kLookShare : Tuning::kCollapsedLookShare;
  double allowance = share * static_cast<double>(budget_.spent()[kLower]);
  std::vector<std::size_t> arms;
  while (arms.size() < Tuning::kMostLooks && (arms.size() < Tuning::kLeastLooks || allowance > 0)) {
    const bool by_weights = layout_.lower_objectives.size > 1 &&
                            (arms.size() % 4 >= 2 || !context_.responder->traits.follows_hints);
    arms.push_back(
        Arm(arms.size() % 2 == 0 ? moves::kFreshDescent : moves::kHop, by_weights).index);
    allowance -= state.portfolio.cost(arms.back())[kLower];
  }
  state.convergence.note_look(generations(), state.archive);
  run_generation(context_, generations(), {arms, 0, context_.spendable()});
}

// Returns whether any audit was due.
bool Hybrid::audit_before_ending() {
  if (!context_.responder->traits.can_be_refuted) return false;
  HybridState& state = context_.state;
  const std::size_t audits = state.audits.closing_audits(state.archive, state.suspicion, budget_);
  if (audits == 0) return false;
  const std::int64_t before = budget_.spent()[kLower];
  run_generation(context_, generations(), {{}, audits, budget_.remaining()});
  state.audits.note_closing_round(static_cast<double>(budget_.spent()[kLower] - before));
  return true;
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
  return context_.state.convergence.has_stalled(generations()) ? Status::kConverged
                                                               : Status::kRunning;
}

// For a step that the caps cut short.
Status Hybrid::tightest_cap() const {
  const Counts left = budget_.remaining();
  if (left[kResponses] <= 0) return Status::kResponseCap;
  return left[kUpper] < tuning::Audits::kUpperKeptBack ? Status::kUpperCap : Status::kLowerCap;
}

std::size_t Hybrid::running_audits() {
  if (!context_.responder->traits.can_be_refuted) return 0;
  HybridState& state = context_.state;
  const std::size_t last = generations() - 1;
  const double before = last > 0 ? history_[last - 1][kLowerEvaluations] : 0;
  state.audits.save_up(history_[last][kLowerEvaluations] - before, state.suspicion);
  if (generations() % tuning::Breeding::kDearGenerations != 0) return 0;
  return state.audits.withdraw(state.archive, state.suspicion);
}

void Hybrid::commit() {
  committed_ = context_.state;
  context_.responder->commit();
  commit_usage();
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

Front Hybrid::front() const {
  const Table records = committed_.archive.front();
  Front front{Table(layout_.solution.size), {}, {}};
  front.solutions.reserve(records.size());
  for (std::size_t i = 0; i < records.size(); ++i) {
    const ConstMember member(context_.layout, records[i]);
    front.solutions.append(layout_.solution.of(member.row()));
    front.gaps.push_back(member.gap());
    front.evidence.push_back(member.evidence());
  }
  return front;
}

void Hybrid::save_state(const SnapshotWriter& file) const {
  committed_.save(file, problem_);
  context_.responder->save(file.section("learnt.follower"));
}

void Hybrid::load_state(const SnapshotReader& file) {
  committed_.convergence.wait_from(generations());
  committed_.load(file, problem_);
  context_.responder->load(file.optional_section("learnt.follower"));
  is_committed_ = false;
}

}  // namespace blemo
