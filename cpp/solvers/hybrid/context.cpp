#include "solvers/hybrid/context.hpp"

namespace blemo {

namespace {

// A few points may lie far out, for a gain in another objective that is next to nothing.
double extent_without_tails(const MemberArchive& archive, std::size_t objective) {
  constexpr std::size_t kTailParts = 20;
  constexpr double kAllowance = 1.5;
  const std::size_t tail = archive.size() / kTailParts;
  if (tail == 0) return kInfinity;
  const auto value = [&](std::size_t i) { return archive.objectives(i)[objective]; };
  const std::size_t last = archive.size() - 1 - tail;
  double extent = std::abs(value(last) - value(tail));
  // Only a front of two objectives is in the order of each.
  if (archive.objectives(0).size() > 2) {
    Vector values(archive.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = value(i);
    const auto ranked = [&](std::size_t place) {
      std::ranges::nth_element(values, values.begin() + static_cast<std::ptrdiff_t>(place));
      return values[place];
    };
    const double low = ranked(tail);
    extent = ranked(last) - low;
  }
  return extent > 0 ? kAllowance * extent : kInfinity;
}

// For two objectives, without the ends that are all but level.
Vector extents_of_core(const MemberArchive& archive) {
  const Vector spans = archive.spans();
  const auto change = [&](std::size_t a, std::size_t b, std::size_t k) {
    return std::abs(archive.objectives(a)[k] - archive.objectives(b)[k]);
  };
  const auto is_level = [&](std::size_t end, std::size_t inner, std::size_t k) {
    return tuning::Breeding::kSteepestEnd * change(end, inner, k) / spans[k] <
           change(end, inner, 1 - k) / spans[1 - k];
  };
  const std::size_t end = archive.size() - 1;
  std::size_t first = 0;
  std::size_t last = end;
  while (first + 1 < last && is_level(0, first + 1, 0)) ++first;
  while (first + 1 < last && is_level(end, last - 1, 1)) --last;
  return {change(first, last, 0), change(first, last, 1)};
}

}  // namespace

Context::Context(Evaluator& evaluator, const RunSettings& run_settings,
                 const HybridSettings& own_settings, Ledger& ledger,
                 std::unique_ptr<Responder> follower)
    : problem(evaluator),
      run(run_settings),
      settings(own_settings),
      budget(problem, run.caps),
      layout(problem),
      responder(std::move(follower)),
      state(problem, layout, settings, responder->traits),
      game(layout, *responder, state.leader_units),
      ledger_(ledger) {}

Random Context::next_streams() {
  return Random(run.seed).fork(static_cast<std::uint64_t>(state.waves++));
}

std::vector<JobReport> Context::run_wave(const std::vector<JobPlan>& plans, const Counts& allowed,
                                         const Work& work) {
  Wave wave{{},          allowed,    next_streams(),
            run.threads, is_closing, responder->traits.numbers_per_job};
  for (const JobPlan& plan : plans) wave.costs.push_back(plan.cost);
  std::vector<JobReport> reports = run_jobs(problem, wave, work);
  for (std::size_t i = 0; i < plans.size(); ++i) ledger_.enter(plans[i].purpose, reports[i].spent);
  return reports;
}

Vector Context::objective_spans() const {
  Vector spans(layout.upper_objectives.size);
  const Vector core = spans.size() == 2 && state.archive.is_front()
                          ? extents_of_core(state.archive)
                          : Vector(spans.size(), kInfinity);
  for (std::size_t k = 0; k < spans.size(); ++k) {
    const double scale = state.leader_units.scale[k];
    const auto [low, high] = state.archive.range(k);
    spans[k] =
        state.archive.size() > 1
            ? std::clamp(std::min({high - low, core[k], extent_without_tails(state.archive, k)}),
                         tuning::Breeding::kLeastSpan * scale, 1e302)
            : scale;
  }
  return spans;
}

Counts Context::spendable() const {
  if (!responder->traits.can_be_refuted) return budget.remaining();
  return left_for_children(scene(), budget);
}

void Context::note_refuted(Vector variables) {
  const std::scoped_lock lock(refuted_mutex_);
  refuted_.insert(std::move(variables));
}

void Context::note_violation(ConstMember member) {
  if (!member.is_response() && member.raw_violation() == 0) {
    state.unbounded += problem.shape(kLower).space.runs_away(member.xl()) ? 1 : 0;
    return;
  }
  if (member.is_response()) state.least_violation[kLower] = 0;
  double& least = state.least_violation[member.is_response() ? kUpper : kLower];
  if (member.raw_violation() < tuning::Convergence::kLessViolation * least &&
      state.archive.empty()) {
    state.convergence.note_news();
  }
  least = std::min(least, member.raw_violation());
}

}  // namespace blemo
