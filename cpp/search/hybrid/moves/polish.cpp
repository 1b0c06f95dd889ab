// A descent from each objective's best member, whenever that is new. Where such descents gain less
// than the other moves, each has to wait longer than the last.
#include "local/direct/golden_section.hpp"
#include "runtime/switch.hpp"
#include "search/hybrid/convergence.hpp"
#include "search/hybrid/descent/cutting.hpp"
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

struct PolishTuning {
  static constexpr double kFirstDelay = 0.5;
  static constexpr double kLongestDelay = 16;
  // Under a cap that buys fewer descents, filling a front gains more than a second polish of its
  // ends.
  static constexpr double kDescentsForSecond = 8;
  static constexpr double kShareOfCapAtEnd = 0.03;  // For one end of a front.
  static constexpr double kTolerance = 0.01;        // As in SqpLimits.
  static constexpr std::size_t kMostBracketedVariables = 8;
  static constexpr double kMarginAtJump = 2e-8;  // Of a length.
};

double cost_of_descent(const Situation& situation) {
  return responses_per_descent(situation.leader()) * situation.responder.costs.response;
}

class PolishSchedule {
 public:
  explicit PolishSchedule(const Situation& situation)
      : polished_(situation.leader().objectives, kInfinity), turns_(polished_.size()) {
    // Critical regions lead to a linear follower's optimum exactly.
    if (!situation.can_descend() || (situation.responder.knows_regions && !situation.has_front()))
      return;
    if (situation.has_trade_offs()) by_weights_.push_back(true);
    if (!situation.has_trade_offs() || situation.responder.follows_hints())
      by_weights_.push_back(false);
  }

  void plan(Agenda& agenda) {
    const Scene& scene = agenda.scene;
    // A descent that has not arrived goes on later, if it then pays better than other moves.
    const bool is_crawling = agenda.round > 0 && !scene.has_front() && !agenda.has_found_optimum;
    if (is_crawling || (agenda.stage == Agenda::kSearch && wait_ > 0)) return;
    if (!scene.population.empty() && scene.population[0].has_values()) add_due(agenda);
    for (std::size_t k = 0; k < polished_.size() && agenda.stage == Agenda::kLastLook; ++k)
      add_cuts_at_end(agenda, k);
  }

  void learn(const Brood& brood) {
    for (const auto& [order, child, report] : brood.outcomes) {
      double& polished = polished_[order.assignment.objective];
      // One that has gained without arriving leaves a best member that counts as new.
      if (child.is_feasible() && report.shows_optimum == true)
        polished = std::min(polished, child.upper_objectives()[order.assignment.objective]);
    }
    others_.add(brood.exploring);
    wait_ = std::max(wait_ - brood.exploring.cost, 0.0);
    if (brood.polishing.cost == 0) return;
    const bool has_paid = brood.polishing.rate() >= others_.rate();
    delay_ = has_paid
                 ? delay_ / 2
                 : std::clamp(2 * delay_, PolishTuning::kFirstDelay, PolishTuning::kLongestDelay);
    wait_ = delay_ * brood.polishing.cost;
    others_ = {};
  }

  static void visit(auto& self, const auto& file) {
    file.filled("polished", self.polished_, {-kInfinity, kInfinity});
    file.filled("turns", self.turns_, {0, 100});
    file.number("delay", self.delay_, kCount);
    file.number("wait", self.wait_, kCount);
    Yield::visit(self.others_, file.section("others"));
  }

 private:
  void add_due(Agenda& agenda) {
    const Scene& scene = agenda.scene;
    const Vector spans = scene.certifier.extents();
    const double least = scene.has_front() ? kNewEnd
                                           : Convergence::least_gain(scene.oracle.leader_units(),
                                                                     kLeastPolishedGain);
    const bool is_tight =
        scene.has_front() && static_cast<double>(scene.certifier.spendable()[kLower]) <
                                 PolishTuning::kDescentsForSecond * cost_of_descent(scene);
    // The first will do where weights reach every response.
    const std::size_t turns =
        std::min<std::size_t>(by_weights_.size(), scene.may_have_ties() && !is_tight ? 2 : 1);
    for (std::size_t k = 0; k < polished_.size(); ++k) {
      const double best = scene.archive.range(k).first;
      // A worse value means that the polished one has been refuted.
      const bool is_new = std::abs(best - polished_[k]) > spans[k] * least;
      const auto turn = is_new ? 0 : static_cast<std::size_t>(turns_[k]);
      if (turn >= turns) continue;
      agenda.orders.push_back({agenda.repertoire.arm_of("polish", by_weights_[turn]),
                               Order::kPolishing,
                               {.from = scene.archive.best(k), .objective = k}});
      turns_[k] = static_cast<double>(turn + 1);
      polished_[k] = best;
      add_cuts_at_end(agenda, k);
    }
  }

  static void add_cuts_at_end(Agenda& agenda, std::size_t objective) {
    const Scene& scene = agenda.scene;
    if (scene.archive.size() > 1 && scene.certifier.knows_other_basins() &&
        scene.has_continuous_leader() && can_cut(scene.problem))
      agenda.orders.push_back({agenda.arm_of("cuts_at_ends"),
                               Order::kPolishing,
                               {.from = scene.archive.best(objective), .objective = objective}});
  }

  std::vector<bool> by_weights_;  // For each of the descents that a new best member gets.
  Vector polished_;               // Each objective's best value after its last descent.
  Vector turns_;                  // The descents that this value has had.
  double delay_ = 0;              // In costs of the last descent.
  double wait_ = 0;               // In evaluations of other moves.
  Yield others_;                  // Since the last descent.
};

// A pessimist's optimum often lies at a jump, on the side that is not attained. No stencil fits
// there, so it is bracketed, and then left by a margin.
Task<> approach_jump(Walk& walk) {
  constexpr double kMargin = PolishTuning::kMarginAtJump;
  const Space& space = walk.view.shape.space;
  const bool has_met_jump =
      walk.ending != Ending::kOptimal || std::ranges::count(walk.sqp.derivatives().kinked, 1) > 0;
  if (!has_met_jump || space.size() > PolishTuning::kMostBracketedVariables ||
      walk.view.violation(walk.point) > 0 || !is_on<"approach_to_jump">())
    co_return;
  Point near = walk.point;
  co_await golden_section(walk.view, walk.goal, space.movable(false), near);
  const double distance = space.distance(walk.point.x, near.x);
  if (distance <= kMargin) co_return;
  for (std::size_t v = 0; v < space.size(); ++v)
    near.x[v] = space.snap(v, near.x[v] + kMargin / distance * (walk.point.x[v] - near.x[v]));
  Probe probe;
  co_await walk.view.evaluate_point(near, probe);
  if (walk.goal.prefers(walk.view, near, walk.point)) walk.point = std::move(near);
}

DescentPlan plan_to_the_end(Child& child) {
  DescentPlan plan = child.plan(true);
  plan.objective = child.brief.assignment.objective;
  plan.goal = goal_of_one(plan.objective, plan.spans.size());
  plan.limits.tolerance = PolishTuning::kTolerance;
  if (!plan.steers_xl) plan.limits.least_gain = 0;
  plan.legs = DescentPlan::kMostLegs;
  if (!plan.has_front()) plan.least_gain = kLeastPolishedGain;
  plan.best.reset();
  plan.most_searched_axes = kAxesOfAJump;
  if (child.scene.problem.is_pessimistic()) plan.after = approach_jump;
  return plan;
}

Task<> descend_to_the_end(Child& child) {
  const Scene& scene = child.scene;
  const Solution best = child.solution;
  co_await child.stay();
  child.report.shows_optimum = false;
  if (!best.has_values()) co_return;
  if (scene.has_front()) child.limit_overrun(Child::kLongOverrun, PolishTuning::kShareOfCapAtEnd);
  child.limit_overrun(Child::kLongOverrun);
  // Its usual cost is learnt from so few that one overrun would excuse the next.
  child.job.spend_at_most(kLower, Child::kLongOverrun * cost_of_descent(scene));
  const bool is_optimum = co_await child.follow(plan_to_the_end(child));
  child.report.shows_optimum = is_optimum;
  // A descent can only creep up to a jump of the response, where a tie's own equation is exact.
  if (is_optimum || scene.has_front() || !scene.oracle.follower().may_have_ties() ||
      !can_cut(scene.problem) || !is_on<"cuts_after_polish">())
    co_return;
  const double before = best.upper_objectives()[0];
  co_await child.cut(false);
  child.report.shows_optimum = best.is_feasible() && best.upper_objectives()[0] < before;
}

void copy_best(const Parents& parents, Proposal proposal, Random& /*random*/) {
  proposal.child.become(parents.archive.empty() ? parents.population[0]
                                                : parents.archive[proposal.assignment.from]);
}

}  // namespace

// Where a front ends at a jump to another basin, a descent runs past the end.
Move cuts_at_ends(const Situation& situation) {
  return {.name = "cuts_at_ends",
          .propose = copy_best,
          .develop =
              [](Child& child) {
                return child.cut(false,
                                 goal_of_one(child.brief.assignment.objective, child.spans.size()));
              },
          .purpose = Purpose::kDescent,
          .usual_responses = responses_per_cutting(situation.leader()),
          .stays = true};
}

Move polish(const Situation& situation) {
  const auto memory = std::make_shared<MemoryOf<PolishSchedule>>(PolishSchedule(situation));
  return {
      .name = "polish",
      .propose = copy_best,
      .develop = descend_to_the_end,
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
      .is_about_xl = true,
      .stays = true,
      .plan = [memory](Agenda& agenda) { memory->now().plan(agenda); },
      .memory = memory,
  };
}

}  // namespace blemo::moves
