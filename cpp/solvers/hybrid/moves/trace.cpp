// The middle of a gap of the front, corrected along the variables in which its ends differ.
// Tracing says where.
#include "solvers/hybrid/moves/list.hpp"

namespace blemo::moves {

namespace {

// A gap that resists may lie between two pieces. Each is then followed into it from its end.
void propose_in_gap(const Parents& parents, Proposal proposal, Random& random) {
  if (parents.archive.empty()) return proposal.child.become(parents.population[0]);
  const Errand& errand = proposal.errand;
  const ConstMember from = parents.archive[errand.from];
  const ConstMember to = parents.archive[errand.to];
  proposal.child.become(errand.tries == 2 ? to : from);
  if (errand.tries == 0 || errand.tries > 2)
    parents.add_difference(proposal.child,
                           errand.tries == 0 ? errand.share : random.uniform(0.1, 0.9), to, from);
}

Task<> respond_and_correct(Child& child) {
  co_await child.respond();
  co_await child.correct();
}

}  // namespace

constexpr Move kTrace{
    .name = "trace",
    .share = [](const Situation& /*situation*/) { return 0.0; },
    .propose = propose_in_gap,
    .develop = respond_and_correct,
    .usual_responses = [](const LevelShape& /*leader*/) { return 2.0; },
};

// The same where a descent is planned, which needs a larger share of a cap.
constexpr Move kCorrect{
    .name = "correct",
    .share = kTrace.share,
    .propose = propose_in_gap,
    .develop = respond_and_correct,
    .purpose = Purpose::kDescent,
    .usual_responses = [](const LevelShape& /*leader*/) { return 12.0; },
};

}  // namespace blemo::moves
