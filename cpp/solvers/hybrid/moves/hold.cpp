// A move across a nearby tie, and then as far as the new response stays optimal.
#include "solvers/hybrid/holding.hpp"
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// From a tie, the shortest step gives a neighbouring response.
void kick(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kShortest = 1e-3;
  constexpr double kLongest = 0.5;
  constexpr double kAnotherChance = 0.6;
  constexpr double kDifferenceChance = 0.2;
  if (proposal.errand.is_at_end)
    return proposal.child.become(parents.archive[proposal.errand.from]);
  if (random.chance(kDifferenceChance)) return kDifference.propose(parents, proposal, random);
  proposal.start_from(parents.any(random));
  const double reach = random.log_uniform(kShortest, kLongest);
  do {
    parents.nudge(proposal.child, kUpper, reach, random);
  } while (random.chance(kAnotherChance));
}

}  // namespace

constexpr Move kHold{
    .name = "hold",
    .share =
        [](const Situation& situation) {
          if (!situation.has_continuous_leader() || !situation.can_hold) return 0.0;
          if (situation.responder.knows_regions) return 0.5;  // Pivots do most of its work.
          // A solver is most often brought for a follower that is linear or discrete.
          return situation.responder.hidden_cost > 0 ? 2.0 : 1.0;
        },
    .propose = kick,
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.hold({.xu = true});
    },
    .purpose = Purpose::kDescent,
    .usual_responses = responses_per_hold,
    .needs_ties = true,
};

}  // namespace blemo::moves
