#pragma once

#include "search/hybrid/pace.hpp"
#include "search/hybrid/repertoire.hpp"

namespace blemo {

// Descents and audits run in one of so many generations, so that their long chains of requests
// share batches.
constexpr std::size_t kDearGenerations = 4;

// Which children a generation has. Each move adds those that it plans.
struct Agenda {
  enum Stage : std::uint8_t {
    kOpening,  // A round of descents, before the population is filled.
    kSearch,
    kLastLook,  // The generation that tests convergence.
  };

  // By weights on odd turns, where the follower has both ways to respond.
  std::size_t arm_of(std::string_view move, std::size_t turn = 0) const;
  std::size_t plain_arm() const;
  double affordable(std::size_t arm) const;  // Children that the caps still buy.

  void ask_moves();
  // For kSearch: planned children, and as many that explore as the pace and the caps allow.
  void fill(const Pace& pace, std::size_t generation);

  Stage stage;
  const Scene& scene;
  const Repertoire& repertoire;
  Portfolio& portfolio;
  double quiet_size;  // The children of a generation in which exploring has long found nothing.
  bool has_found_optimum;  // As Convergence has it.
  std::size_t round = 0;   // Of the opening.

  std::vector<Order> orders{};
  double room_to_fill = 0;      // In plain children. A move that fills the front takes from it.
  double widest_gap = 0;        // That such a move has begun on, as a share of the front's extent.
  double effort = 1;            // The generations of a quiet search that it counts as.
  bool corrects_front = false;  // So members that move forward are no sign of progress.
  bool ends_opening = false;
};

// With `is_exhaustive`, every child has an xu that is new, so there is no point in holding back.
double quiet_size(const Scene& scene, bool is_exhaustive);

}  // namespace blemo
