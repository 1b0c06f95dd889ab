// Into one of the front's widest gaps, then a descent. A missing piece seldom lies on the line.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void start_in_gap(const Parents& parents, Proposal proposal, Random& random) {
  const SolutionArchive& archive = parents.archive;
  if (!archive.is_front()) return long_jump(parents, proposal, random);
  const auto size = static_cast<double>(archive.size());
  const auto [from, to] = parents.wide_gap(size * random.log_uniform(0.25, 2), random);
  proposal.child.become(archive[from]);
  parents.add_difference(proposal.child, random.uniform(0.1, 0.9), archive[to], archive[from]);
}

}  // namespace

Move gap_descent(const Situation& situation) {
  return {
      .name = "gap_descent",
      .share = situation.has_front() && situation.can_descend() ? 1.0 : 0.0,
      .propose = start_in_gap,
      .develop = respond_and_descend,
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
  };
}

}  // namespace blemo::moves
