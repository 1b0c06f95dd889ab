// Another of the follower's trade-offs, at the edge of one of the front's widest gaps. A row that
// stands alone may be all that is known of a piece which the follower's other answers would fill.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

// What suits the leader in one row often does in another.
constexpr double kBorrowChance = 0.7;

void reweigh(const Parents& parents, Proposal proposal, Random& random) {
  const MemberArchive& archive = parents.archive;
  if (!archive.is_front()) return kMutateFollower.propose(parents, proposal, random);
  const double compared = 1 + static_cast<double>(archive.size()) * random.log_uniform(0.1, 1);
  proposal.child.become(archive[parents.wide_gap(compared, random).first]);
  const ConstMember other = archive[random.below(archive.size())];
  if (random.chance(kBorrowChance)) return assign(proposal.child.weights(), other.weights());
  Parents::draw_weights(proposal.child, random);
}

}  // namespace

constexpr Move kReweigh{
    .name = "reweigh",
    .share = [](const Situation& situation) { return situation.has_front() ? 2.0 : 0.0; },
    .propose = reweigh,
    .is_about_xl = true,
    .needs_weights = true,
};

}  // namespace blemo::moves
