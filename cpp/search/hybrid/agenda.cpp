#include "search/hybrid/agenda.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct AgendaTuning {
  // A front needs more children a generation, per member of the population, than one optimum.
  static constexpr std::size_t kChildrenForFront = 3;
  // While exploring finds nothing, a generation is this share of the population for each square of
  // a dimension. The dimensions are the leader's variables, the follower's trade-offs and its ties.
  static constexpr double kQuietShare = 0.05;
  // Under a cap, generations shrink so that this many are left, down to so many children.
  static constexpr double kLeastGenerationsLeft = 40;
  static constexpr double kLeastChildren = 4;
};

double full_size(const Scene& scene) {
  return static_cast<double>(scene.settings.population_size *
                             (scene.has_front() ? AgendaTuning::kChildrenForFront : 1));
}

}  // namespace

double quiet_size(const Scene& scene, bool is_exhaustive) {
  if (scene.archive.empty() || is_exhaustive) return full_size(scene);
  const std::size_t dimensions = scene.leader().space.movable(false).size() +
                                 scene.leaders_integers() + scene.problem.leaders_weights() - 1 +
                                 (scene.may_have_ties() ? 1 : 0);
  const double share =
      AgendaTuning::kQuietShare * square(std::max(static_cast<double>(dimensions), 1.0));
  return std::min(share * static_cast<double>(scene.settings.population_size), full_size(scene));
}

std::size_t Agenda::arm_of(std::string_view move, std::size_t turn) const {
  return repertoire.arm_of(
      move, scene.has_trade_offs() && (turn % 2 == 1 || !scene.responder.follows_hints()));
}

std::size_t Agenda::plain_arm() const {
  return arm_of(std::ranges::find(repertoire.moves(), true, &Move::is_plain)->name);
}

double Agenda::affordable(std::size_t arm) const {
  const Counts left = scene.certifier.spendable();
  double count = kInfinity;
  for (const Resource resource : kResources)
    count = std::min(count, static_cast<double>(left[resource]) / portfolio.cost(arm)[resource]);
  return count;
}

void Agenda::ask_moves() {
  for (const Move& move : repertoire.moves()) {
    if (move.plan && repertoire.is_on(arm_of(move.name))) move.plan(*this);
  }
  erase_if(orders, [&](const Order& order) { return !repertoire.is_on(order.arm); });
}

void Agenda::fill(const Pace& pace, std::size_t generation) {
  using Tuning = AgendaTuning;
  const double full = full_size(scene);
  const double size = std::clamp(affordable(plain_arm()) / Tuning::kLeastGenerationsLeft,
                                 std::min(Tuning::kLeastChildren, full), full);
  effort = std::min(size / quiet_size, 1.0);
  for (const Move& move : repertoire.moves()) {
    if (!move.takes_over || !move.takes_over(scene)) continue;
    orders.assign(static_cast<std::size_t>(size), {arm_of(move.name, 1)});
  }
  if (!orders.empty()) return;

  const double offered = room_to_fill = size * pace.share_of_filling();
  ask_moves();
  const double room = size - (offered - room_to_fill);
  const bool has_optimum = !scene.has_front() && 2 * quiet_size < full && has_found_optimum &&
                           !scene.certifier.knows_other_basins();
  const double explorers = pace.explorers(quiet_size, room, has_optimum);
  const auto suits = [&](std::size_t arm) {
    return !repertoire.move_of(arm).needs_ties || scene.may_have_ties();
  };
  for (const std::size_t arm : portfolio.draw(explorers, generation % kDearGenerations == 0, suits))
    orders.push_back({arm});
}

}  // namespace blemo
