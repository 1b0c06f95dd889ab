// The surrogate's parts, against formulas and brute force.
#include "core/space.hpp"
#include "local/projected_lbfgs.hpp"
#include "search/surrogate/gaussian_process.hpp"
#include "search/surrogate/improvement.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

Table random_points(std::size_t count, std::size_t size, Random& random) {
  Table points(size, Vector(count * size));
  for (std::size_t i = 0; i < count; ++i)
    std::ranges::generate(points[i], [&] { return random.uniform(); });
  return points;
}

// The chance that a draw dominates a point which the front does not, times the box of such points.
double sampled_improvement(const Table& front, ConstSpan mean, double deviation, Random& random) {
  constexpr int kDraws = 200'000;
  Vector point(mean.size());
  double hits = 0;
  for (int draw = 0; draw < kDraws; ++draw) {
    bool is_gained = true;
    for (std::size_t k = 0; k < point.size(); ++k) {
      point[k] = random.uniform(-0.3, 1);
      is_gained &= mean[k] + deviation * random.normal() <= point[k];
    }
    for (std::size_t i = 0; i < front.size() && is_gained; ++i)
      is_gained = !std::ranges::equal(front[i], point, std::less_equal<>());
    hits += is_gained ? 1 : 0;
  }
  return hits / kDraws * std::pow(1.3, static_cast<double>(mean.size()));
}

TEST(the_expected_improvement_is_that_of_sampling_and_beyond_three_objectives_no_more) {
  Random random(1);
  for (std::size_t objectives = 1; objectives <= 5; ++objectives) {
    const Table front = random_points(2 * objectives * objectives, objectives, random);
    const Vector mean(objectives, 0.2);
    const Improvement improvement(front, Vector(objectives, 1.0), random);
    const double found = std::exp(improvement.log_expected(mean, Vector(objectives, 0.1)));
    const double sampled = sampled_improvement(front, mean, 0.1, random);
    CHECK(found > 0 && found < sampled + 0.004);
    CHECK(objectives > 3 || found > sampled - 0.004);
  }
}

TEST(a_process_goes_through_its_points_and_predicts_a_smooth_function) {
  const auto truth = [](ConstSpan x) { return 1e6 + 50 * std::sin(3 * x[0] + 2 * x[1]) * x[2]; };
  Random random(2);
  const Table points = random_points(60, 3, random);
  Vector values;
  for (std::size_t i = 0; i < points.size(); ++i) values.push_back(truth(points[i]));
  GaussianProcess process(points, values, {0, 0, 0}, {});
  CHECK(std::abs(process.mean_at(points[7]) - values[7]) < 0.01);
  const Vector other = {0.4, 0.55, 0.6};
  const GaussianProcess::Forecast before = process.predict(block_of(other));
  CHECK(std::abs(before.mean[0] - truth(other)) < std::min(0.5, 4 * before.deviation[0]));
  CHECK(std::abs(dot(process.shares_at(other).data(), values.data(), 60) - before.mean[0]) < 1e-4);
  process.believe(other);
  const GaussianProcess::Forecast after = process.predict(block_of(other));
  CHECK(after.mean[0] == before.mean[0] && after.deviation[0] < before.deviation[0] / 2);
}

TEST(a_process_measures_noise) {
  Random random(3);
  const Table points = random_points(150, 2, random);
  Vector values;
  for (std::size_t i = 0; i < points.size(); ++i)
    values.push_back(points[i][0] + 0.1 * random.normal());
  CHECK(std::abs(GaussianProcess(points, values, {0, 0}, {}).noise() - 0.1) < 0.03);
}

TEST(decay_is_the_exponential) {
  for (const double x : {0.0, 1e-9, 0.3465, 1.0, 17.3, 199.0})
    CHECK(std::abs(decay(x) / std::exp(-x) - 1) < 1e-13);
}

TEST(projected_lbfgs_ends_on_the_bound_that_holds_a_valleys_floor) {
  const auto valley = [](ConstSpan x, Span gradient) {
    const double side = x[1] - x[0] * x[0];
    if (!gradient.empty()) assign(gradient, Vector{2 * (x[0] - 1) - 40 * side * x[0], 20 * side});
    return square(x[0] - 1) + 10 * square(side);
  };
  Vector x = {-0.8, 0.9};
  projected_lbfgs(valley, x, Vector{-1, -1}, Vector{0.5, 1}, 100, 1e-14, 0.1);
  CHECK(x[0] == 0.5 && std::abs(x[1] - 0.25) < 1e-6);
}

}  // namespace
}  // namespace blemo::test
