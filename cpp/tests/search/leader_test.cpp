#include "local/direct/cma_distribution.hpp"
#include "search/hybrid/visits.hpp"
#include "search/linear_limits.hpp"
#include "tests/bench.hpp"

namespace blemo::test {
namespace {

LevelShape binaries(std::size_t count, std::size_t inequalities = 0) {
  LevelShape shape = make_level({{0, 1, count}}, 1, inequalities);
  shape.space.integer.assign(count, true);
  return shape;
}

Visits visits_of(const LevelShape& leader, const LevelShape& follower, bool lists_answers = false) {
  const auto nothing = pointwise([](In /*y*/, In /*x*/, Out /*out*/) {});
  return {*native_problem(leader, nothing, follower, nothing), {.lists_answers = lists_answers}};
}

TEST(visits_are_kept_only_where_one_response_tells_all) {
  const LevelShape one = make_level({{0, 1}}, 1);
  const LevelShape two = make_level({{0, 1}}, 2);
  CHECK(visits_of(binaries(3), one).are_kept() && visits_of(binaries(3), two, true).are_kept());
  CHECK(!visits_of(one, one).are_kept() && !visits_of(binaries(3), two).are_kept());
}

TEST(visits_want_a_small_space_finished) {
  Visits visits = visits_of(binaries(2), make_level({{0, 1}}, 1));
  for (const Vector& xu : {Vector{0, 0}, Vector{0, 1}, Vector{1, 0}, Vector{1, 1}}) {
    CHECK(visits.want_more() && !visits.has(xu));
    visits.add(xu);
    CHECK(visits.has(xu));
  }
  CHECK(!visits.want_more());
  visits.remove(Vector{0, 1});
  CHECK(visits.want_more());
  for (int generation = 0; generation < 2; ++generation) visits.note_generation(false, false);
  CHECK(!visits.want_more());
}

TEST(limits_take_the_budget_and_leave_the_other_constraints) {
  const auto problem = native_problem(
      make_level({{0, 1, 3}}, 1, 3), pointwise([](In y, In x, Out out) {
        out[0] = x[0];
        out[1] = y[0] + 2 * y[1] + y[2] - 1;
        out[2] = y[0] * y[1] - 0.01;
        out[3] = y[2] - x[0];
      }),
      make_level({{0, 1}}, 1), pointwise([](In /*y*/, In x, Out out) { out[0] = x[0]; }));
  LinearLimits limits(problem->shape(kUpper).space);
  const Wave wave{{{1, 1, 1}}, kNoCaps, Random(), 1, false, 1};
  run_jobs(*problem, wave,
           [&](Job& job, std::size_t /*index*/) { return limits.measure(job, Vector(4, 0.5)); });
  CHECK(limits.are_met(Vector{0.3, 0.2, 0.29}) && !limits.are_met(Vector{0.3, 0.2, 0.31}));
  Random random;
  Vector xu = {0.9, 0.9, 0.9};
  limits.fit(xu, random);
  CHECK(std::abs(xu[0] + 2 * xu[1] + xu[2] - 1) < 1e-12 && std::ranges::min(xu) >= 0);
}

TEST(a_distribution_learns_a_slanted_valley) {
  CmaDistribution distribution(Vector(4, 0.3), 0.1);
  Random random;
  Table points(4);
  points.resize(10);
  const auto height = [&](std::size_t i) {
    const ConstSpan x = points[i];
    return square(x[0] + x[1] + x[2] + x[3]) +
           1e6 * (square(x[0] - x[1]) + square(x[1] - x[2]) + square(x[2] - x[3]));
  };
  Pooled<std::size_t> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  for (int generation = 0; generation < 250; ++generation) {
    for (std::size_t i = 0; i < points.size(); ++i) distribution.draw(points[i], random);
    std::ranges::sort(order, {}, height);
    CHECK(distribution.update(points, order));
  }
  CHECK(distribution.distance_to(Vector(4)) < 1e-8);
}

TEST(a_scale_shrinks_to_the_responses_and_grows_with_their_gains) {
  Table objectives(2);
  for (int i = 0; i < 9; ++i) objectives.append(Vector{i / 8.0, -i / 8.0});
  Units units{{1e12, 0.1}, {1e-3, 0}};
  ObjectiveScales scales;
  scales.adjust(objectives, units);
  CHECK(units.scale == Vector{5, 0.1} && units.noise[0] == 0);
  objectives[0][0] = -99.5;
  scales.adjust(objectives, units);
  CHECK(units.scale[0] == 1000);
}

}  // namespace
}  // namespace blemo::test
