// For a linear follower, as in multi-parametric programming (Gal and Nedoma, 1972). The leader goes
// to its best xu in the critical region of the answer's basis, takes its pick of the bases that are
// tied there, and goes on while it gains.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

constexpr int kMostRegions = 20;
constexpr double kLeastShare = 1e-11;  // Of an objective's span, or of a variable's length.

// Returns whether the child has gained.
Task<bool> try_at(Child& child, const Vector& weights, Vector xu, Preference preference) {
  const Solution best = child.solution;
  Solutions trials(best.layout(), 1);
  const Solution trial = trials[0];
  trial.become(best);
  assign(trial.xu(), xu);
  co_await child.scene.oracle.respond(child.job, trial, preference);
  double change = 0;
  for (std::size_t k = 0; k < weights.size(); ++k)
    change += weights[k] * (trial.upper_objectives()[k] - best.upper_objectives()[k]);
  const bool gains = best.is_feasible() ? trial.is_feasible() && change < -kLeastShare
                                        : trial.violation() < best.violation();
  if (gains) best.become(trial);
  co_return gains;
}

Task<> walk_regions(Child& child) {
  const Preference any_tie{.leaves_ties = true};
  co_await child.respond(any_tie);
  child.report.is_plain = false;
  const Solution best = child.solution;
  if (!best.has_values()) co_return;
  // The pick among ties is dear, so it is made only at a point that this one does not dominate.
  const ConstSolution standard = child.scene.population[child.scene.population.size() / 4];
  Vector weights;
  for (const double span : child.spans)
    weights.push_back((child.scene.has_front() ? -std::log(1 - child.job.random.uniform()) : 1) /
                      span);
  try {
    for (int region = 0; region < kMostRegions; ++region) {
      const Vector xu = co_await child.scene.oracle.best_in_region(child.job, best, weights);
      if (!xu.empty() && !child.scene.leader().space.is_within(kLeastShare, xu, best.xu()))
        co_await try_at(child, weights, xu, any_tie);
      const bool is_outdone = best.is_feasible() && standard.is_feasible() &&
                              no_worse(standard.upper_objectives(), best.upper_objectives());
      if (is_outdone || !co_await try_at(child, weights, to_vector(best.xu()), {})) break;
    }
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
}

}  // namespace

Move critical_regions(const Situation& situation) {
  const bool applies = situation.responder.knows_regions && situation.has_continuous_leader();
  return {.name = "critical_regions",
          .share = applies ? 8.0 : 0.0,
          .propose = step_across_tie,
          .develop = walk_regions,
          .purpose = Purpose::kDescent,
          .usual_responses = 3,
          .plan = [](Agenda& agenda) { look_at_ties(agenda, "critical_regions"); }};
}

}  // namespace blemo::moves
