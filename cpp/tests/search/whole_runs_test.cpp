// What a build without Python must get right, on any processor.
#include "search/blemo/blemo.hpp"
#include "search/hybrid/hybrid.hpp"
#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

// Rows of xu, xl, F and f.
Table solved(const auto& make_method, const char* name, int threads, const auto& settings) {
  const auto problem = make_problem(name, {.upper_variables = 2, .lower_variables = 3});
  RunSettings run;
  run.threads = threads;
  const auto solver = make_method(*problem, run, settings);
  while (solver->step() == Status::kRunning) {
  }
  solver->conclude();
  return table_of(solver->front().solutions, Layout(solver->problem()).solution.size);
}

TEST(hybrid_finds_the_front_of_problem3_on_any_threads) {
  const HybridSettings settings{.archive_size = 50};
  const Table front = solved(hybrid_method, "problem3", 1, settings);
  CHECK(front.size() == 50);
  for (std::size_t i = 0; i < front.size(); ++i) {
    CHECK(front[i][0] > 0.48 && front[i][0] < 1.02);
    CHECK(front[i][1] < front[i][0] + 1e-6 && std::abs(front[i][2]) < 1e-6);
  }
  CHECK(
      std::ranges::equal(front.values(), solved(hybrid_method, "problem3", 3, settings).values()));
}

TEST(hybrid_finds_the_optimum_of_a_follower_with_many_basins) {
  const Table optimum = solved(hybrid_method, "smd3", 2, HybridSettings());
  CHECK(optimum.size() == 1 && std::abs(optimum[0][5]) < 1e-6);
}

TEST(blemo_gives_the_same_bits_on_any_threads) {
  BlemoSettings settings;
  settings.upper_generations = 3;
  const Table front = solved(blemo_method, "problem1", 1, settings);
  CHECK(front.size() > 10);
  CHECK(std::ranges::equal(front.values(), solved(blemo_method, "problem1", 3, settings).values()));
}

}  // namespace
}  // namespace blemo::test
