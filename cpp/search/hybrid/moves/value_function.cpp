// Moves to a tie, by cuts on the value-function relaxation (Mitsos, Lemonidis and Barton, 2008).
// The leader varies xu with the answer held, or both.
#include "search/hybrid/descent/cutting.hpp"
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

Move cutting_move(const char* name, double share, const Situation& situation) {
  return {.name = name,
          .share = share,
          .propose = step_across_tie,
          .purpose = Purpose::kDescent,
          .usual_responses = responses_per_cutting(situation.leader()),
          .needs_ties = true,
          .plan = [name](Agenda& agenda) { look_at_ties(agenda, name); }};
}

}  // namespace

// From a tie, the shortest step gives a neighbouring response.
void step_across_tie(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kShortest = 1e-3;
  constexpr double kLongest = 0.5;
  constexpr double kAnotherChance = 0.6;
  constexpr double kDifferenceChance = 0.2;
  if (random.chance(kDifferenceChance)) return differential_step(parents, proposal, random);
  proposal.start_from(parents.any(random));
  const double step_size = random.log_uniform(kShortest, kLongest);
  do {
    parents.nudge(proposal.child, kUpper, step_size, random);
  } while (random.chance(kAnotherChance));
}

void look_at_ties(Agenda& agenda, const char* move) {
  constexpr std::size_t kLooks = 2;
  const std::size_t arm = agenda.repertoire.arm_of(move, false);
  if (agenda.stage == Agenda::kLastLook && agenda.portfolio.offers(arm) &&
      agenda.scene.may_have_ties())
    agenda.orders.insert(agenda.orders.end(), kLooks, {arm});
}

Move cuts_over_xu(const Situation& situation) {
  // A solver is most often brought for a follower that is linear or discrete.
  double share = situation.responder.costs.solve > 0 ? 2 : 1;
  if (situation.responder.knows_regions) share = 0.5;  // Critical regions do most of its work.
  const bool applies = situation.has_continuous_leader() && can_cut(situation.problem);
  Move move = cutting_move("cuts_over_xu", applies ? share : 0, situation);
  move.develop = [](Child& child) -> Task<> {
    co_await child.respond();
    co_await child.cut(false);
  };
  return move;
}

Move cuts_over_both(const Situation& situation) {
  Move move = cutting_move("cuts_over_both", can_free_xl(situation.problem) ? 0.5 : 0, situation);
  move.is_about_xl = true;
  move.develop = [](Child& child) -> Task<> {
    co_await child.respond();
    co_await child.cut(true);
  };
  return move;
}

}  // namespace blemo::moves
