// Another of the follower's trade-offs, at the edge of one of the front's widest gaps. A row that
// stands alone may be all that is known of a piece which the follower's other answers would fill.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// What suits the leader in one row often does in another.
constexpr double kBorrowChance = 0.7;

void reweigh(const Parents& parents, Proposal proposal, Random& random) {
  const SolutionArchive& archive = parents.archive;
  if (!archive.is_front()) return mutate_follower(parents, proposal, random);
  const double compared = 1 + static_cast<double>(archive.size()) * random.log_uniform(0.1, 1);
  proposal.child.become(archive[parents.wide_gap(compared, random).first]);
  const ConstSolution other = archive[random.below(archive.size())];
  if (random.chance(kBorrowChance)) return assign(proposal.child.weights(), other.weights());
  Parents::draw_weights(proposal.child, random);
}

}  // namespace

Move reweighting(const Situation& situation) {
  return {.name = "reweighting",
          .share = situation.has_front() ? 2.0 : 0.0,
          .propose = reweigh,
          .is_about_xl = true,
          .needs_weights = true};
}

}  // namespace blemo::moves
