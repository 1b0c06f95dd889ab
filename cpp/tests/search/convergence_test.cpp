#include "search/hybrid/convergence.hpp"

#include "tests/bench.hpp"

namespace blemo::test {
namespace {

// Whether a run with a patience of 5 has stalled at generation 12, after these gains at 10.
bool stalls_after(const Convergence::Gains& gains) {
  Bench bench;
  bench.fill(100);
  Convergence convergence(100, 5);
  convergence.note_generation(10, gains, bench.population, bench.archive,
                              bench.oracle.leader_units(), bench.problem->shape(kUpper).space);
  return convergence.has_stalled(12);
}

TEST(progress_is_three_new_points_or_much_deepening) {
  CHECK(stalls_after({{0.1, 0.1}}));
  CHECK(!stalls_after({{0.1, 0.1, 0.1}}));
  CHECK(stalls_after({Vector(100, 0.01)}));
  CHECK(stalls_after({{}, 0.09}));
  CHECK(!stalls_after({{}, 0.11}));
}

TEST(a_long_run_waits_for_an_eighth_of_its_length) {
  Convergence convergence(100, 5);
  CHECK(!convergence.has_stalled(5) && convergence.has_stalled(6));
  convergence.wait_from(700);
  CHECK(!convergence.has_stalled(800) && convergence.has_stalled(801));
}

TEST(generations_that_a_cap_has_thinned_count_for_less) {
  Bench bench;
  bench.fill(100);
  Convergence convergence(100, 5);
  for (std::size_t generation = 1; generation <= 11; ++generation) {
    CHECK(!convergence.has_stalled(generation - 1));
    convergence.note_generation(generation, {.advances = {}, .effort = 0.5}, bench.population,
                                bench.archive, bench.oracle.leader_units(),
                                bench.problem->shape(kUpper).space);
  }
  CHECK(convergence.has_stalled(11));
}

TEST(without_a_front_one_new_point_calls_for_another_look) {
  Bench bench;
  bench.population.append(bench.member_at(0.5));
  bench.archive.insert(bench.member_at(0.5).row());
  Convergence convergence(100, 5);
  convergence.note_look(9, bench.archive);
  CHECK(convergence.has_looked_elsewhere());
  convergence.note_generation(9, {{0.1}}, bench.population, bench.archive,
                              bench.oracle.leader_units(), bench.problem->shape(kUpper).space);
  CHECK(!convergence.has_looked_elsewhere() && !convergence.has_stalled(10));
}

}  // namespace
}  // namespace blemo::test
