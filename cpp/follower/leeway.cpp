#include "follower/leeway.hpp"

namespace blemo {
namespace {

// Irregular lengths and signs, so that terms do not cancel. Integers move by whole steps.
Vector shaken(const Space& space, ConstSpan x, bool whole, double share, Random& random) {
  Vector moved = to_vector(x);
  for (std::size_t v = 0; v < x.size(); ++v) {
    if (space.integer[v] != whole) continue;
    const double length = whole ? 1 : random.uniform(0.5, 1.5) * share * size_of(space, v, x[v]);
    const double step = random.chance(0.5) ? length : -length;
    moved[v] = space.snap(v, x[v] + step);
    if (moved[v] == x[v]) moved[v] = space.snap(v, x[v] - step);
  }
  return moved;
}

}  // namespace

std::optional<std::size_t> first_broken(const LevelShape& shape, ConstSpan outputs,
                                        ConstSpan leeway) {
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    if (shape.excess(k, outputs[k]) > leeway[k]) return k;
  }
  return std::nullopt;
}

Task<Vector> measure_leeway(Job& job, ConstSpan xu, ConstSpan xl, ConstSpan outputs, double share) {
  constexpr int kShakes = 8;
  const Space& upper = job.problem().shape(kUpper).space;
  const LevelShape& shape = job.problem().shape(kLower);
  Vector leeway(shape.outputs());
  Vector values(shape.outputs());
  Random random;
  for (int shake = 0; shake < kShakes && first_broken(shape, outputs, leeway); ++shake) {
    const bool whole = shake % 2 == 1;
    const Vector leader = shaken(upper, xu, whole, share, random);
    const Vector follower = shaken(shape.space, xl, whole, share, random);
    if (std::ranges::equal(leader, xu) && std::ranges::equal(follower, xl)) continue;
    const Batch batch{{leader.data(), 1}, {follower.data(), 1}, {values.data(), 1}, 1};
    co_await job.evaluate(kLower, batch);
    for (std::size_t k = 0; k < values.size(); ++k) {
      const double change = std::abs(values[k] - outputs[k]) * (whole ? share : 1);
      if (std::isfinite(change)) leeway[k] = std::max(leeway[k], change);
    }
  }
  co_return leeway;
}

}  // namespace blemo
