// Differential evolution among neighbours on the front.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void add_near_difference(const Parents& parents, Proposal proposal, Random& random) {
  const MemberArchive& archive = parents.archive;
  if (!archive.is_front()) return kDifference.propose(parents, proposal, random);
  const std::size_t position = random.below(archive.size());
  const double looseness = random.log_uniform(2, 4 + static_cast<double>(archive.size()) / 4);
  const std::size_t to = parents.neighbour(position, looseness, random);
  const std::size_t from = parents.neighbour(position, looseness, random);
  proposal.child.become(archive[position]);
  parents.add_difference(proposal.child, random.uniform(0.2, 1), archive[to],
                         archive[to == from ? position : from]);
}

}  // namespace

constexpr Move kNearDifference{
    .name = "near_difference",
    .share = [](const Situation& situation) { return situation.has_front() ? 1.0 : 0.0; },
    .propose = add_near_difference,
};

}  // namespace blemo::moves
