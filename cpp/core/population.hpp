#pragma once

#include <vector>

#include "core/matrix.hpp"
#include "core/ranking.hpp"
#include "core/space.hpp"

namespace blemo {

// An equality counts as met, for the evolutionary search, within this distance of zero.
constexpr double kEqualityTolerance = 1e-4;

// Members as one level sees them: a column each.
struct Population {
  Population(const LevelShape& level, std::size_t capacity)
      : shape(&level),
        variables(level.variables(), capacity),
        outputs(level.outputs(), capacity),
        violation(capacity),
        rank(capacity),
        crowding(capacity) {}

  Scores scores(std::size_t size) const {
    return {outputs.from(0), shape->objectives, violation.data(), size};
  }

  // Sums the constraints of freshly evaluated members into `violation`. A member with an output
  // that is not finite gets an infinite violation and objectives of zero.
  void assess(std::size_t first, std::size_t count);

  // Copies members with their objectives and standing. Constraint values stay behind.
  void copy_members(const Population& source, std::size_t from, std::size_t to, std::size_t count);

  const LevelShape* shape;
  Matrix variables;
  Matrix outputs;
  Vector violation;
  Indices rank;
  Vector crowding;
};

}  // namespace blemo
