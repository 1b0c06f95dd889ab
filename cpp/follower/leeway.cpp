#include "follower/leeway.hpp"

namespace blemo {
namespace {

// The change is measured over this share, which is well above rounding, and scaled.
constexpr double kShake = 1e-5;
constexpr int kShakes = 8;

// Irregular lengths and signs, so that terms do not cancel. Integers move by whole steps.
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

}  // namespace

std::optional<std::size_t> first_broken(const LevelShape& shape, ConstSpan outputs,
                                        ConstSpan leeway) {
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    if (shape.excess(k, outputs[k]) > leeway[k]) return k;
  }
  return std::nullopt;
}

Task<> measure_leeway(Job& job, Level level, ConstSpan xu, ConstSpan xl, ConstSpan outputs,
                      Latitude latitude, Vector& leeway) {
  // Whole numbers are exact, so they only tell the size of the terms that were rounded.
  constexpr double kShareOfAWholeStep = 1e-9;
  const LevelShape& shape = job.problem().shape(level);
  Vector values(shape.outputs());
  Random random;
  for (int shake = 0; shake < kShakes && first_broken(shape, outputs, leeway); ++shake) {
    const bool whole = shake % 2 == 1;
    const Vector leader = shaken(job.problem().shape(kUpper).space, xu, whole, latitude, random);
    const Vector follower = shaken(job.problem().shape(kLower).space, xl, whole, latitude, random);
    if (std::ranges::equal(leader, xu) && std::ranges::equal(follower, xl)) continue;
    const Batch batch{{leader.data(), 1}, {follower.data(), 1}, {values.data(), 1}, 1};
    co_await job.evaluate(level, batch);
    for (std::size_t k = shape.objectives; k < values.size(); ++k) {
      const double share = shape.is_equality(k) ? latitude.equality : latitude.inequality;
      const double change = std::abs(values[k] - outputs[k]) *
                            (whole ? std::min(share, kShareOfAWholeStep) : share / kShake);
      if (std::isfinite(change)) leeway[k] = std::max(leeway[k], change);
    }
  }
}

Task<bool> is_tie(Job& job, Rivalry rivalry, Latitude latitude) {
  constexpr double kRoundingOfValues = 2e-15;
  constexpr int kTries = 2;
  constexpr double kUnlucky = 1e4;  // By this factor a shake's terms may happen to cancel.
  const double gain = rivalry.value - rivalry.rivals_value;
  if (gain <= kRoundingOfValues * std::abs(rivalry.value)) co_return true;
  Matrix xu(rivalry.xu.size(), 2);
  Matrix xl(rivalry.xl.size(), 2);
  Matrix outputs(job.problem().shape(kLower).outputs(), 2);
  xl.write_column(0, rivalry.xl);
  xl.write_column(1, rivalry.rival);
  Random random;
  for (int attempt = 0; attempt < kTries; ++attempt) {
    const Vector moved =
        shaken(job.problem().shape(kUpper).space, rivalry.xu, false, latitude, random);
    if (std::ranges::equal(moved, rivalry.xu)) break;
    xu.fill_columns(moved);
    const Batch batch{xu.from(0), xl.from(0), outputs.from(0), 2};
    co_await job.evaluate(kLower, batch);
    double moved_gain = 0;
    for (std::size_t k = 0; k < job.problem().shape(kLower).objectives; ++k)
      moved_gain += outputs[k][0] - outputs[k][1];
    const double explained = std::abs(moved_gain - gain) * latitude.inequality / kShake;
    if (gain <= explained && explained < kInfinity) co_return true;
    if (!(gain < kUnlucky * explained)) break;
  }
  co_return false;
}

Task<Vector> outputs_if_feasible(Job& job, ConstSpan xu, ConstSpan xl, Latitude latitude) {
  const LevelShape& shape = job.problem().shape(kLower);
  Vector outputs(shape.outputs());
  const Batch batch{{xu.data(), 1}, {xl.data(), 1}, {outputs.data(), 1}, 1};
  co_await job.evaluate(kLower, batch);
  if (!all_finite(outputs)) co_return Vector();
  Vector leeway(outputs.size());
  co_await measure_leeway(job, kLower, xu, xl, outputs, latitude, leeway);
  if (first_broken(shape, outputs, leeway)) outputs.clear();
  co_return outputs;
}

}  // namespace blemo
