#include "follower/responders/anderson.hpp"

#include "tests/check.hpp"

namespace blemo::test {
namespace {

// Each player overshoots the other, so plain iteration spirals away from (1, -1).
TEST(anderson_finds_a_fixed_point_that_repels) {
  Anderson anderson(0.5);
  Vector x = {5, 5};
  for (int step = 0; step < 5; ++step)
    x = anderson.next(x, {(3 * x[1] + 4) - x[0], (1 - 2 * x[0]) - x[1]});
  CHECK(std::abs(x[0] - 1) < 1e-9 && std::abs(x[1] + 1) < 1e-9);
}

}  // namespace
}  // namespace blemo::test
