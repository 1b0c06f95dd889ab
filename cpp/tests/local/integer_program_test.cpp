#include "local/integer/integer_program.hpp"

#include "core/space.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

double least_by_enumeration(const IntegerProgram& program) {
  double least = kInfinity;
  Vector x = program.low;
  for (std::size_t digit = 0; digit < x.size();) {
    bool is_feasible = true;
    for (std::size_t r = 0; r < program.rows.size(); ++r) {
      is_feasible &= dot(program.rows[r].data(), x.data(), x.size()) <= program.limits[r];
    }
    if (is_feasible) least = std::min(least, dot(program.cost.data(), x.data(), x.size()));
    for (digit = 0; digit < x.size() && ++x[digit] > program.high[digit]; ++digit)
      x[digit] = program.low[digit];
  }
  return least;
}

TEST(branch_and_bound_agrees_with_enumeration) {
  constexpr std::size_t kSize = 5;
  Random random;
  const auto whole = [&](std::size_t radius) {
    return static_cast<double>(random.below(2 * radius + 1)) - static_cast<double>(radius);
  };
  for (int round = 0; round < 500; ++round) {
    IntegerProgram program{{}, {}, {}, Table(kSize), {}};
    for (std::size_t j = 0; j < kSize; ++j) {
      program.cost.push_back(whole(5));
      program.low.push_back(whole(1) - 1);
      program.high.push_back(program.low[j] + whole(1) + 2);
    }
    program.rows.resize(1 + random.below(4));
    for (std::size_t r = 0; r < program.rows.size(); ++r) {
      for (double& weight : program.rows[r]) weight = random.chance(0.3) ? 0 : whole(4);
      program.limits.push_back(whole(6) + 1e-9);
    }
    const auto [best, is_proved] = program.solve(kInfinity, 100'000);
    CHECK(is_proved);
    CHECK((best ? dot(program.cost.data(), best->data(), kSize) : kInfinity) ==
          least_by_enumeration(program));
  }
}

}  // namespace
}  // namespace blemo::test
