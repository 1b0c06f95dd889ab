#include "solvers/hybrid/last_look.hpp"

#include "solvers/hybrid/moves/list.hpp"

namespace blemo {

std::vector<std::size_t> last_look(const Context& context) {
  using Tuning = tuning::Convergence;
  const HybridState& state = context.state;
  const bool is_front = state.archive.is_front();
  const auto arm_of = [&](const Move& move, std::size_t turn) {
    const bool by_weights = context.layout.lower_objectives.size > 1 &&
                            (turn % 2 == 1 || !context.responder->traits.follows_hints);
    return Arm(move, by_weights).index;
  };

  constexpr std::array kDescents = {&moves::kFreshDescent, &moves::kHop, &moves::kBridge};
  double allowance = (is_front ? Tuning::kLookShare : Tuning::kCollapsedLookShare) *
                     static_cast<double>(context.budget.spent()[kLower]);
  std::vector<std::size_t> arms;
  for (std::size_t i = 0; i < Tuning::kMostLooks && (i < Tuning::kLeastLooks || allowance > 0);
       ++i) {
    arms.push_back(arm_of(*kDescents[i % (is_front ? 3 : 2)], i / 2));
    allowance -= state.portfolio.cost(arms.back())[kLower];
  }
  for (const Move* move : {&moves::kHold, &moves::kWish, &moves::kChooseTie, &moves::kPivot}) {
    const std::size_t arm = Arm(*move, false).index;
    if (state.portfolio.offers(arm)) arms.insert(arms.end(), Tuning::kLooksAtTies, arm);
  }
  for (std::size_t i = 0; i < context.settings.population_size && is_front; ++i)
    arms.push_back(arm_of(moves::kLeap, i));
  return arms;
}

}  // namespace blemo
