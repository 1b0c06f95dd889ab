#include "solvers/hybrid/moves/list.hpp"

namespace blemo {

Arm::Arm(const Move& move, bool by_weights)
    : Arm(2 * static_cast<std::size_t>(std::ranges::find(moves::kAll, &move) -
                                       moves::kAll.begin()) +
          by_weights) {}

std::vector<Portfolio::Option> portfolio_options(const Situation& situation) {
  const bool has_trade_offs = situation.has_trade_offs;
  const bool has_hints = situation.responder.follows_hints || !has_trade_offs;
  std::vector<Portfolio::Option> options;
  for (std::size_t index = 0; index < 2 * moves::kAll.size(); ++index) {
    const Arm arm(index);
    const Move& move = arm.move();
    const bool applies = arm.by_weights() ? has_trade_offs : has_hints && !move.needs_weights;
    double responses =
        move.purpose == Purpose::kDescent ? responses_per_descent(situation.leader) : 1;
    if (move.usual_responses != nullptr) responses = move.usual_responses(situation.leader);
    const double share = applies ? move.share(situation) : 0;
    options.push_back({std::string(move.name) + (arm.by_weights() ? "_by_weights" : ""),
                       share,
                       {responses, responses * situation.responder.response_cost, responses}});
    if (move.kept_share != nullptr && share > 0)
      options.back().kept_share = move.kept_share(situation.leader);
  }
  return options;
}

std::vector<std::size_t> polishing_arms(const Situation& situation) {
  std::vector<std::size_t> arms;
  // Pivots reach a linear follower's optimum exactly.
  if (!situation.can_descend() || (situation.responder.knows_regions && !situation.has_front()))
    return arms;
  const bool has_trade_offs = situation.has_trade_offs;
  if (has_trade_offs) arms.push_back(Arm(moves::kPolish, true).index);
  if (!has_trade_offs || situation.responder.follows_hints)
    arms.push_back(Arm(moves::kPolish, false).index);
  return arms;
}

}  // namespace blemo
