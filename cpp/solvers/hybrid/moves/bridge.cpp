// Into one of the front's widest gaps, then descent. A missing piece seldom lies on the line.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void bridge(const Parents& parents, Proposal proposal, Random& random) {
  const MemberArchive& archive = parents.archive;
  if (!archive.is_front()) return kHop.propose(parents, proposal, random);
  const auto size = static_cast<double>(archive.size());
  const auto [from, to] = parents.wide_gap(size * random.log_uniform(0.25, 2), random);
  proposal.child.become(archive[from]);
  parents.add_difference(proposal.child, random.uniform(0.1, 0.9), archive[to], archive[from]);
}

}  // namespace

constexpr Move kBridge{
    .name = "bridge",
    .share =
        [](const Situation& situation) {
          return situation.has_front() && situation.can_descend() ? 1.0 : 0.0;
        },
    .propose = bridge,
    .develop = respond_and_descend,
    .purpose = Purpose::kDescent,
};

}  // namespace blemo::moves
