#include "scaling/tolerance.hpp"

namespace blemo {

Vector shaken(const Space& space, ConstSpan x, bool whole, const Latitude& latitude,
              Random& random) {
  Vector moved = to_vector(x);
  for (std::size_t v = 0; v < x.size(); ++v) {
    if (space.integer[v] != whole) continue;
    const double length =
        whole ? 1 : random.uniform(0.5, 1.5) * kShake * latitude.size_of(space, v, x[v]);
    const double step = random.chance(0.5) ? length : -length;
    moved[v] = space.snap(v, x[v] + step);
    if (moved[v] == x[v]) moved[v] = space.snap(v, x[v] - step);
  }
  return moved;
}

std::optional<std::size_t> first_broken(const LevelShape& shape, ConstSpan outputs,
                                        ConstSpan tolerance) {
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    if (shape.excess(k, outputs[k]) > tolerance[k]) return k;
  }
  return std::nullopt;
}

Task<> measure_tolerance(Job& job, Level level, ConstSpan xu, ConstSpan xl, ConstSpan outputs,
                         Latitude latitude, Vector& tolerance) {
  // Whole numbers are exact, so they only tell the size of the terms that were rounded.
  constexpr double kShareOfAWholeStep = 1e-9;
  constexpr int kShakes = 8;
  const LevelShape& shape = job.problem().shape(level);
  Vector values(shape.outputs());
  Random random;
  for (int shake = 0; shake < kShakes && first_broken(shape, outputs, tolerance); ++shake) {
    const bool whole = shake % 2 == 1;
    Vector leader = shaken(job.problem().shape(kUpper).space, xu, whole, latitude, random);
    Vector follower = shaken(job.problem().shape(kLower).space, xl, whole, latitude, random);
    // Whole steps often cancel, so later shakes hold back another half of the variables each.
    for (std::size_t v = 0; whole && shake > 1 && v < std::max(xu.size(), xl.size()); ++v) {
      if (((v >> (shake / 2 - 1)) & 1U) == 0) continue;
      if (v < xu.size()) leader[v] = xu[v];
      if (v < xl.size()) follower[v] = xl[v];
    }
    if (std::ranges::equal(leader, xu) && std::ranges::equal(follower, xl)) continue;
    const Batch batch{{leader.data(), 1}, {follower.data(), 1}, {values.data(), 1}, 1};
    co_await job.evaluate(level, batch);
    for (std::size_t k = shape.objectives; k < values.size(); ++k) {
      const double share = shape.is_equality(k) ? latitude.equality : latitude.inequality;
      const double change = std::abs(values[k] - outputs[k]) *
                            (whole ? std::min(share, kShareOfAWholeStep) : share / kShake);
      if (std::isfinite(change)) tolerance[k] = std::max(tolerance[k], change);
    }
  }
}

Task<bool> is_feasible(Job& job, Level level, ConstSpan xu, ConstSpan xl, ConstSpan outputs,
                       Latitude latitude) {
  if (!all_finite(outputs)) co_return false;
  Vector tolerance(outputs.size());
  co_await measure_tolerance(job, level, xu, xl, outputs, latitude, tolerance);
  co_return !first_broken(job.problem().shape(level), outputs, tolerance);
}

Task<Vector> outputs_if_feasible(Job& job, ConstSpan xu, ConstSpan xl, Latitude latitude) {
  const LevelShape& shape = job.problem().shape(kLower);
  Vector outputs(shape.outputs());
  const Batch batch{{xu.data(), 1}, {xl.data(), 1}, {outputs.data(), 1}, 1};
  co_await job.evaluate(kLower, batch);
  if (!co_await is_feasible(job, kLower, xu, xl, outputs, latitude)) outputs.clear();
  co_return outputs;
}

}  // namespace blemo
