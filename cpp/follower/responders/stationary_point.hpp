#pragma once

#include <optional>

#include "runtime/jobs.hpp"

namespace blemo {

struct StationaryPoint {
  Vector xl;
  Vector objectives;
  Vector scales;  // Of each player's objective: its steepest change over a length, at the start.
};

// A point of a game at which no player's own slope leads into its bounds, by the accelerated
// projection method (Facchinei and Pang, 2003). Best replies jump where players are indifferent,
// and slopes do not. The game has continuous variables, and no constraints.
Task<std::optional<StationaryPoint>> find_stationary_point(Job& job, ConstSpan xu, Vector start);

}  // namespace blemo
