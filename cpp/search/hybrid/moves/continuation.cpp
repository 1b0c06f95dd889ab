// Fills a front of two objectives by a predictor and a corrector (Hillermeier, 2001). The middle of
// a gap is predicted, and corrected along the variables in which the gap's ends differ.
#include "search/hybrid/moves/gap_schedule.hpp"
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// A gap that resists may lie between two pieces. Each is then followed into it from its end.
void propose_in_gap(const Parents& parents, Proposal proposal, Random& random) {
  if (parents.archive.empty()) return proposal.child.become(parents.population[0]);
  const Assignment& assignment = proposal.assignment;
  const ConstSolution from = parents.archive[assignment.from];
  const ConstSolution to = parents.archive[assignment.to];
  proposal.child.become(assignment.tries == 2 ? to : from);
  if (assignment.tries == 0 || assignment.tries > 2)
    parents.add_difference(proposal.child,
                           assignment.tries == 0 ? assignment.share : random.uniform(0.1, 0.9), to,
                           from);
}

// The variables in which two members differ most, the first `most` of them.
Indices differing_entries(const Evaluator& problem, ConstSolution a, ConstSolution b, bool with_xl,
                          std::size_t most) {
  constexpr double kLeastDifference = 0.02;  // Of the greatest.
  std::vector<std::pair<double, Index>> differences;
  for (const Level level : {kUpper, kLower}) {
    if (level == kLower && !with_xl) break;
    const Space& space = problem.shape(level).space;
    const std::size_t first = level == kUpper ? 0 : a.layout().xl.first;
    for (const Index v : space.movable(false)) {
      const double value = a.variables()[first + v];
      differences.emplace_back(std::abs(value - b.variables()[first + v]) / space.length(v, value),
                               first + v);
    }
  }
  std::ranges::sort(differences, std::greater<>());
  Indices entries;
  for (const auto& [difference, entry] : differences) {
    if (entries.size() < most && difference > kLeastDifference * differences[0].first)
      entries.push_back(entry);
  }
  std::ranges::sort(entries);
  return entries;
}

DescentPlan plan_correction(const Child& child) {
  // A step aims inside the constraints, so that one will do.
  constexpr double kMostClearance = 5e-5;
  constexpr double kClearancePerMiss = 0.05;
  constexpr std::size_t kMostVariables = 6;
  const Assignment& gap = child.brief.assignment;
  const SolutionArchive& archive = child.scene.archive;
  const LevelShape& leader = child.scene.leader();
  DescentPlan plan = child.plan(false);
  plan.clearance = kMostClearance;
  std::size_t variables = kMostVariables;
  if (gap.corrects) {
    Vector target = child.outputs();
    for (std::size_t k = 0; k < leader.objectives && gap.tries > 0; ++k)
      target[k] = (archive.objectives(gap.from)[k] + archive.objectives(gap.to)[k]) / 2;
    plan.goal = Goal::achievement(target, leader.objectives);
    plan.limits.iterations = gap.tries > 0 ? kFewSteps.iterations : 2;
    plan.limits.axis_rounds = 0;
    plan.limits.hessian_variables = 0;
    if (gap.tries == 0) plan.most_searched_axes = 0;
  } else {
    plan.aim_at_feasibility();
    plan.clearance = std::min(kMostClearance, kClearancePerMiss * child.solution.violation());
    // At an optimum, every way back onto a constraint costs the same to first order.
    variables = 0;
    for (std::size_t k = leader.objectives; k < leader.outputs(); ++k)
      variables += leader.excess(k, child.outputs()[k]) > 0 ? 1 : 0;
  }
  plan.entries = differing_entries(child.scene.problem, archive[gap.from], archive[gap.to],
                                   plan.steers_xl, variables);
  return plan;
}

Task<> respond_and_correct(Child& child) {
  const Solution solution = child.solution;
  const bool corrects = child.brief.assignment.corrects;
  co_await child.respond();
  if (!solution.has_values() || (solution.is_feasible() && !corrects)) co_return;
  const Vector before = child.outputs();
  co_await child.follow(plan_correction(child));
  if (!corrects || !solution.is_feasible()) co_return;
  double gain = kInfinity;
  for (std::size_t k = 0; k < child.spans.size(); ++k)
    gain = std::min(gain, (before[k] - solution.upper_objectives()[k]) / child.spans[k]);
  child.report.correction = std::max(gain, 0.0);
}

void plan_gaps(Agenda& agenda, GapSchedule& schedule) {
  const Scene& scene = agenda.scene;
  if (!scene.can_descend() || agenda.stage != Agenda::kSearch) return;
  const std::size_t predictor = agenda.arm_of("predictor");
  const double rows =
      std::min(static_cast<double>(scene.settings.archive_size),
               static_cast<double>(scene.archive.size()) + agenda.affordable(predictor));
  // Weights make a strict follower's response smooth, as a descent needs it. Any other gets them
  // once the hint has failed.
  const auto corrector = [&](int tries) {
    return agenda.arm_of("corrector", scene.may_have_ties() && tries == 0 ? 0 : 1);
  };
  const auto cost = [&](std::size_t arm) {
    return agenda.portfolio.evaluations(agenda.portfolio.cost(arm));
  };
  const double correction = std::max(cost(corrector(0)) / cost(agenda.plain_arm()), 1.0);
  for (const Assignment& gap : schedule.plan(scene.archive, scene.certifier.extents(), rows,
                                             {agenda.room_to_fill, correction})) {
    agenda.orders.push_back(
        {gap.corrects ? corrector(gap.tries) : predictor, Order::kFilling, gap});
    if (agenda.widest_gap == 0 && gap.tries == 0) agenda.widest_gap = gap.width;
  }
  agenda.room_to_fill = schedule.unspent();
}

}  // namespace

Move predictor(const Situation& /*situation*/) {
  return {.name = "predictor",
          .propose = propose_in_gap,
          .develop = respond_and_correct,
          .usual_responses = 2};
}

// It plans for both.
Move corrector(const Situation& /*situation*/) {
  const auto memory = std::make_shared<MemoryOf<GapSchedule>>(GapSchedule());
  return {.name = "corrector",
          .propose = propose_in_gap,
          .develop = respond_and_correct,
          .purpose = Purpose::kDescent,
          .usual_responses = 12,
          .plan = [memory](Agenda& agenda) { plan_gaps(agenda, memory->now()); },
          .memory = memory};
}

}  // namespace blemo::moves
