// Points anywhere. Before a run ends they are also starts of descents, which is multistart.
#include "runtime/switch.hpp"
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void sample(const Parents& parents, Proposal proposal, Random& random) {
  parents.sample_anywhere(proposal.child, random, proposal.assignment.serial);
}

// It runs so many descents, for a share of the search's cost; more if the front is a single point.
void look_elsewhere(Agenda& agenda) {
  constexpr double kLeastOnFront = 4;
  constexpr double kLeast = 6;
  constexpr std::size_t kMost = 64;
  constexpr double kShareOnFront = 0.1;
  constexpr double kShareOfSearch = 0.5;
  if (agenda.stage != Agenda::kLastLook) return;
  const bool is_front = agenda.scene.archive.is_front();
  double allowance = (is_front ? kShareOnFront : kShareOfSearch) * agenda.scene.oracle.searched();
  const double least = is_front ? std::min(kLeastOnFront, std::ceil(agenda.quiet_size)) : kLeast;
  for (std::size_t i = 0; i < kMost && (static_cast<double>(i) < least || allowance > 0); ++i) {
    const std::size_t arm = agenda.arm_of(i % 3 == 2 ? "basin_hopping" : "multistart", i / 2);
    agenda.orders.push_back({arm});
    allowance -= agenda.portfolio.cost(arm)[kLower];
  }
}

// Whether half of the population is as good as its best, and lies far from it.
bool is_on_plateau(const Scene& scene) {
  constexpr double kLevel = 1e-12;  // Of the objective's scale.
  constexpr double kFar = 0.1;      // Of a length.
  const ConstSolution best = scene.population[0];
  const ConstSolution middle = scene.population[scene.population.size() / 2];
  return best.upper_objectives().size() == 1 && middle.is_feasible() &&
         middle.upper_objectives()[0] - best.upper_objectives()[0] <=
             kLevel * scene.oracle.leader_units().scale[0] &&
         !scene.leader().space.is_within(kFar, best.xu(), middle.xu());
}

// No descent leads off a plateau, so there the last look also takes many plain samples.
void sample_beyond_plateau(Agenda& agenda) {
  constexpr std::size_t kPopulations = 5;
  const Scene& scene = agenda.scene;
  if (agenda.stage != Agenda::kLastLook || scene.leader().space.movable(false).empty() ||
      !is_on_plateau(scene) || !is_on<"plateau_samples">())
    return;
  for (std::size_t i = 0; i < kPopulations * scene.settings.population_size; ++i)
    agenda.orders.push_back({agenda.arm_of("random_sample")});
}

}  // namespace

Move random_sample(const Situation& /*situation*/) {
  return {
      .name = "random_sample",
      .share = 0.3,
      .propose = sample,
      .develop = [](Child& child) -> Task<> {
        co_await child.respond({.afresh = true});
        co_await child.repair_if_needed();
      },
      .samples_evenly = true,
      .plan = sample_beyond_plateau,
      // While nothing has worked, there is nothing to breed from.
      .takes_over =
          [](const Scene& scene) { return scene.population[0].raw_violation() == kInfinity; },
  };
}

Move multistart(const Situation& situation) {
  return {
      .name = "multistart",
      .propose = sample,
      .develop = [](Child& child) -> Task<> {
        co_await child.respond({.afresh = true});
        co_await child.descend(child.scene.has_trade_offs());
      },
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
      .samples_evenly = true,
      .plan = look_elsewhere,
  };
}

}  // namespace blemo::moves
