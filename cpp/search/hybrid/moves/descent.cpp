// The leader's local descent by SQP, from a member. It may also steer among the follower's ties.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {

void copy_member(const Parents& parents, Proposal proposal, Random& random) {
  proposal.child.become(parents.any(random));
}

Move descent(const Situation& situation) {
  return {
      .name = "descent",
      .share = situation.can_descend() ? 1.0 : 0.0,
      .propose = copy_member,
      .develop = [](Child& child) -> Task<> {
        co_await child.stay();
        co_await child.descend();
      },
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
      .stays = true,
  };
}

Move descent_over_ties(const Situation& situation) {
  return {
      .name = "descent_over_ties",
      .share = situation.responder.follows_hints() ? 1.0 : 0.0,
      .propose = copy_member,
      .develop = [](Child& child) -> Task<> {
        co_await child.stay();
        co_await child.descend(true);
      },
      .purpose = Purpose::kDescent,
      .usual_responses = responses_per_descent(situation.leader()),
      .is_about_xl = true,
      .needs_ties = true,
      .stays = true,
  };
}

}  // namespace blemo::moves
