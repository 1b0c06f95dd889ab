// The middle of a gap of the front, corrected along the variables in which its ends differ.
// Tracing says where.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

constexpr Move kTrace{
    .name = "trace",
    .share = [](const Situation& /*situation*/) { return 0.0; },
    .propose =
        [](const Parents& parents, Proposal proposal, Random& random) {
          if (parents.archive.empty()) return proposal.child.become(parents.population[0]);
          const ConstMember from = parents.archive[proposal.errand.from];
          proposal.child.become(from);
          parents.add_difference(proposal.child,
                                 proposal.errand.is_retry ? random.uniform(0.1, 0.9) : 0.5,
                                 parents.archive[proposal.errand.to], from);
        },
    .develop = [](Child& child) -> Task<> {
      co_await child.respond();
      co_await child.correct();
    },
    .usual_responses = [](const LevelShape& /*leader*/) { return 2.0; },
};

}  // namespace blemo::moves
