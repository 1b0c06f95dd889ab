// One of the leader's variables, or the follower's weights, to anywhere, then back onto the
// leader's constraints. That finds pieces of a front that no step from the known ones would reach.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void reset(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kHopChance = 0.3;
  constexpr double kWeightsChance = 0.4;
  if (random.chance(kHopChance)) return long_jump(parents, proposal, random);
  if (proposal.by_weights && random.chance(kWeightsChance)) {
    proposal.child.become(parents.any(random));
    return parents.draw_weights(proposal.child, random);
  }
  proposal.start_from(parents.any(random));
  const std::size_t v = parents.any_variable(kUpper, random);
  proposal.child.xu()[v] = parents.upper.sample(random)[v];
}

void look_for_pieces(Agenda& agenda) {
  constexpr double kPerQuietChild = 4;
  if (agenda.stage != Agenda::kLastLook || !agenda.scene.archive.is_front()) return;
  const double count = std::min(static_cast<double>(agenda.scene.settings.population_size),
                                kPerQuietChild * agenda.quiet_size);
  for (std::size_t i = 0; static_cast<double>(i) < count; ++i)
    agenda.orders.push_back({agenda.arm_of("random_reset", i)});
}

}  // namespace

Move random_reset(const Situation& situation) {
  return {.name = "random_reset",
          .share = situation.has_front() ? 2.0 : 0.0,
          .propose = reset,
          .develop = [](Child& child) -> Task<> {
            co_await child.respond();
            co_await child.repair();
          },
          .plan = look_for_pieces};
}

}  // namespace blemo::moves
