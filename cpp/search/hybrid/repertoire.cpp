#include "search/hybrid/repertoire.hpp"

#include "search/hybrid/moves/list.hpp"

namespace blemo {

Repertoire::Repertoire(const Situation& situation) {
  for (moves::Definition* define : moves::kAll) {
    moves_.push_back(define(situation));
    switches_.push_back(&Switch::named(moves_.back().name));
  }
}

std::size_t Repertoire::arm_of(std::string_view name, bool by_weights) const {
  const auto found = std::ranges::find(moves_, name, &Move::name);
  assert(found != moves_.end());
  return 2 * static_cast<std::size_t>(found - moves_.begin()) + (by_weights ? 1 : 0);
}

std::vector<Portfolio::Option> Repertoire::options(const Situation& situation) const {
  const bool has_hints = situation.responder.follows_hints() || !situation.has_trade_offs();
  std::vector<Portfolio::Option> options;
  for (std::size_t arm = 0; arm < 2 * moves_.size(); ++arm) {
    const Move& move = move_of(arm);
    const bool applies =
        is_by_weights(arm) ? situation.has_trade_offs() : has_hints && !move.needs_weights;
    const bool is_drawn = applies && move.share > 0 && is_on(arm);
    const double responses = move.usual_responses;
    options.push_back({std::string(move.name) + (is_by_weights(arm) ? "_by_weights" : ""),
                       is_drawn ? move.share : 0,
                       {responses, responses * situation.responder.costs.response, responses},
                       is_drawn ? move.kept_share : 0});
  }
  return options;
}

}  // namespace blemo
