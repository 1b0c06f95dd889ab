#include "solvers/hybrid/agenda.hpp"

#include "solvers/hybrid/moves/list.hpp"

namespace blemo {
namespace {

bool has_trade_offs(const Context& context) { return context.layout.weights.size > 1; }

// By weights on odd turns, where the follower has both ways to respond.
std::size_t arm_of(const Context& context, const Move& move, std::size_t turn = 0) {
  return Arm(move,
             has_trade_offs(context) && (turn % 2 == 1 || !context.responder->traits.follows_hints))
      .index;
}

bool may_have_ties(const Context& context) {
  return context.responder->may_have_ties() || context.state.knows_other_basins();
}

double full_size(const Context& context) {
  const bool has_front = context.layout.upper_objectives.size > 1;
  return static_cast<double>(context.settings.population_size *
                             (has_front ? tuning::Breeding::kChildrenForFront : 1));
}

// Children of an arm that the caps still buy.
double affordable(const Context& context, std::size_t arm) {
  const Counts left = context.spendable();
  double count = kInfinity;
  for (const Resource resource : kResources) {
    count = std::min(
        count, static_cast<double>(left[resource]) / context.state.portfolio.cost(arm)[resource]);
  }
  return count;
}

double affordable_size(const Context& context) {
  using Tuning = tuning::Breeding;
  const double plain = affordable(context, arm_of(context, moves::kMutateLeader));
  return std::clamp(plain / Tuning::kLeastGenerationsLeft,
                    std::min<double>(Tuning::kLeastChildren, full_size(context)),
                    full_size(context));
}

Polishing::Scene polishing_scene(const Context& context) {
  const HybridState& state = context.state;
  Vector gains = context.objective_spans();
  for (double& gain : gains) {
    gain *= gains.size() > 1 ? tuning::Breeding::kNewEnd
                             : Convergence::least_gain(state.leader_units,
                                                       tuning::Convergence::kLeastPolishedGain);
  }
  const double descent = responses_per_descent(context.problem.shape(kUpper)) *
                         context.responder->traits.response_cost;
  const bool is_tight =
      gains.size() > 1 && static_cast<double>(context.spendable()[kLower]) <
                              tuning::Breeding::kDescentsForSecondPolish * descent;
  return {state.population, state.archive, gains, may_have_ties(context) && !is_tight};
}

// Where a front ends at a jump to another basin, a descent runs past the end.
void add_hold_at_end(const Context& context, std::size_t objective, std::vector<Order>& orders) {
  const HybridState& state = context.state;
  const std::size_t hold = Arm(moves::kHold, false).index;
  if (state.archive.size() > 1 && state.knows_other_basins() && state.portfolio.offers(hold))
    orders.push_back(
        {hold, {.from = state.archive.best(objective), .objective = objective, .is_at_end = true}});
}

// Returns how many of the plain children that they replace.
double add_tracing(Context& context, double children, std::vector<Order>& orders) {
  HybridState& state = context.state;
  if (!context.situation().can_descend()) return 0;
  const std::size_t arm = arm_of(context, moves::kTrace);
  const double rows =
      std::min(static_cast<double>(context.settings.archive_size),
               static_cast<double>(state.archive.size()) + affordable(context, arm));
  // Weights make a strict follower's response smooth, as a descent needs it. Any other gets them
  // once the hint has failed.
  const auto correcting = [&](int tries) {
    return arm_of(context, moves::kCorrect, may_have_ties(context) && tries == 0 ? 0 : 1);
  };
  const auto evaluations = [&](std::size_t of) {
    return state.portfolio.evaluations(state.portfolio.cost(of));
  };
  const double correction = std::max(
      evaluations(correcting(0)) / evaluations(arm_of(context, moves::kMutateLeader)), 1.0);
  for (const Errand& errand :
       state.tracing.plan(state.archive, context.objective_spans(), rows, {children, correction})) {
    orders.push_back({errand.corrects ? correcting(errand.tries) : arm, errand});
  }
  return children - state.tracing.unspent();
}

}  // namespace

double quiet_size(const Context& context) {
  const HybridState& state = context.state;
  if (state.archive.empty() || state.visits.are_kept()) return full_size(context);
  const Space& upper = context.problem.shape(kUpper).space;
  const std::size_t dimensions = upper.movable(false).size() + upper.movable(true).size() +
                                 context.layout.weights.size - 1 + (may_have_ties(context) ? 1 : 0);
  const double share =
      tuning::Breeding::kQuietShare * square(std::max(static_cast<double>(dimensions), 1.0));
  return std::min(share * static_cast<double>(context.settings.population_size),
                  full_size(context));
}

std::vector<Order> polishing_orders(Context& context) {
  const Polishing::Scene scene = polishing_scene(context);
  std::vector<Order> orders = context.state.polishing.due(scene);
  context.state.polishing.note_orders(orders, scene);
  for (const Order& order : std::vector(orders))
    add_hold_at_end(context, order.errand.objective, orders);
  return orders;
}

Agenda search_agenda(Context& context, std::size_t generation) {
  using Tuning = tuning::Breeding;
  HybridState& state = context.state;
  const double size = affordable_size(context);
  const double quiet = quiet_size(context);
  Agenda agenda{{}, std::min(size / quiet, 1.0)};
  const auto all_by = [&](const Move& move) {
    agenda.orders.assign(static_cast<std::size_t>(size), {arm_of(context, move, 1)});
    return agenda;
  };
  if (state.strategy.is_restarting()) return all_by(moves::kAdapt);
  // While nothing has worked, there is nothing to breed from.
  if (state.population[0].raw_violation() == kInfinity) return all_by(moves::kRestart);

  if (!state.polishing.is_waiting()) agenda.orders = polishing_orders(context);
  const double traced = add_tracing(context, size * state.pace.share_of_tracing(), agenda.orders);
  const bool has_optimum = context.layout.upper_objectives.size == 1 &&
                           2 * quiet < full_size(context) && state.polishing.has_found_optimum() &&
                           !state.knows_other_basins();
  double explorers = state.pace.explorers(quiet, size - traced, has_optimum);
  // On a full front that has gone quiet, no child builds on the last, so they may share batches.
  if (state.archive.size() >= context.settings.archive_size && state.pace.is_quiet() &&
      state.archive.is_front() && Tuning::kMergedGenerations * explorers <= size - traced) {
    explorers *= Tuning::kMergedGenerations;
    agenda.effort = Tuning::kMergedGenerations;
  }
  const auto suits = [&](std::size_t arm) {
    return !Arm(arm).move().needs_ties || may_have_ties(context);
  };
  for (const std::size_t arm :
       state.portfolio.draw(explorers, generation % Tuning::kDearGenerations == 0, suits))
    agenda.orders.push_back({arm});
  return agenda;
}

std::vector<Order> last_look(Context& context) {
  using Tuning = tuning::Convergence;
  const HybridState& state = context.state;
  const bool is_front = state.archive.is_front();
  const double quiet = quiet_size(context);
  constexpr std::array kDescents = {&moves::kFreshDescent, &moves::kHop, &moves::kBridge};
  double allowance = (is_front ? Tuning::kLookShare : Tuning::kCollapsedLookShare) *
                     static_cast<double>(context.searched()[kLower]);
  const double least = is_front ? std::min<double>(Tuning::kLeastLooks, std::ceil(quiet))
                                : Tuning::kLeastLooksForOne;
  std::vector<Order> orders = polishing_orders(context);
  for (std::size_t i = 0;
       i < Tuning::kMostLooks && (static_cast<double>(i) < least || allowance > 0); ++i) {
    const Move& move = is_front ? *kDescents[i % 3] : *kDescents[i % 3 == 2 ? 1 : 0];
    orders.push_back({arm_of(context, move, i / 2)});
    allowance -= state.portfolio.cost(orders.back().arm)[kLower];
  }
  for (const Move* move : {&moves::kHold, &moves::kWish, &moves::kChooseTie, &moves::kPivot}) {
    const std::size_t arm = Arm(*move, false).index;
    if (state.portfolio.offers(arm) && may_have_ties(context))
      orders.insert(orders.end(), Tuning::kLooksAtTies, {arm});
  }
  for (std::size_t k = 0; k < context.layout.upper_objectives.size; ++k)
    add_hold_at_end(context, k, orders);
  if (context.situation().can_descend()) {
    for (const Errand& errand : Tracing::last_tries(state.archive, context.objective_spans()))
      orders.push_back({arm_of(context, moves::kCorrect, orders.size()), errand});
  }
  const double leaps = std::min(static_cast<double>(context.settings.population_size),
                                Tuning::kLeapsPerQuietChild * quiet);
  for (std::size_t i = 0; static_cast<double>(i) < leaps && is_front; ++i)
    orders.push_back({arm_of(context, moves::kLeap, i)});
  return orders;
}

}  // namespace blemo
