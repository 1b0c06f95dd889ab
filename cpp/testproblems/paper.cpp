// The five problems of Deb and Sinha, KanGAL report 2008005. docs/problems.md lists the misprints
// that are corrected here.
#include <cmath>

#include "testproblems/native.hpp"

namespace blemo {
namespace {

std::unique_ptr<Evaluator> problem1() {
  const auto upper = [](In y, In x, Out out) {
    out[0] = x[0] - y[0];
    out[1] = x[1];
    out[2] = -(1 + x[0] + x[1]);
  };
  const auto lower = [](In y, In x, Out out) {
    out[0] = x[0];
    out[1] = x[1];
    out[2] = -(square(y[0]) - square(x[0]) - square(x[1]));
  };
  return native_problem(make_level({{0, 1}}, 2, 1), pointwise(upper),
                        make_level({{-1, 1, 2}}, 2, 1), pointwise(lower));
}

std::unique_ptr<Evaluator> problem2() {
  const auto upper = [](In y, In x, Out out) {
    out[0] = x[0] + square(x[1]) + y[0] + square(std::sin(x[0] + y[0]));
    out[1] = std::cos(x[1]) * (0.1 + y[0]) * std::exp(-x[0] / (0.1 + x[1]));
    out[2] = square(x[0] - 0.5) + square(x[1] - 5) + square(y[0] - 5) - 16;
  };
  const auto lower = [](In y, In x, Out out) {
    out[0] = (square(x[0] - 2) + square(x[1] - 1)) / 4 + (x[1] * y[0] + square(5 - y[0])) / 16 +
             std::sin(x[1] / 10);
    out[1] = (square(x[0]) + square(square(x[1] - 6)) - 2 * x[0] * y[0] - square(5 - y[0])) / 80;
    out[2] = square(x[0]) - x[1];
    out[3] = 5 * square(x[0]) + x[1] - 10;
    out[4] = x[1] + y[0] / 6 - 5;
    out[5] = -x[0];
  };
  return native_problem(make_level({{0, 10}}, 2, 1), pointwise(upper),
                        make_level({{0, 10, 2}}, 2, 4), pointwise(lower));
}

// Adds the squares of x[1] ... x[k] to both objectives, for several points at a time.
template <class Formula>
auto plus_squares(std::size_t k, Formula formula) {
  return [k, formula](const Batch batch) {
    constexpr std::size_t kAtOnce = 8;
    double* squares = batch.outputs[0];
    std::size_t first = 0;
    for (; first + kAtOnce <= batch.size; first += kAtOnce) {
      std::array<double, kAtOnce> sums{};
      for (std::size_t j = 1; j <= k; ++j) {
#pragma omp simd
        for (std::size_t i = 0; i < kAtOnce; ++i) sums[i] += square(batch.xl[j][first + i]);
      }
      std::ranges::copy(sums, squares + first);
    }
    for (std::size_t i = first; i < batch.size; ++i)
      squares[i] = sum(1, k + 1, [&](std::size_t j) { return square(batch.xl[j][i]); });
    pointwise([formula](In y, In x, Out out) { formula(y[0], x[0], out[0], out); })(batch);
  };
}

// Problem 3 is the case k = 1.
std::unique_ptr<Evaluator> problem4(std::size_t k) {
  const auto upper = [](double y, double x, double squares, Out out) {
    out[0] = square(x - 1) + squares + square(y);
    out[1] = square(x - 1) + squares + square(y - 1);
  };
  const auto lower = [](double y, double x, double squares, Out out) {
    out[0] = square(x) + squares;
    out[1] = square(x - y) + squares;
  };
  return native_problem(make_level({{-1, 2}}, 2), plus_squares(k, upper),
                        make_level({{-1, 2, k + 1}}, 2), plus_squares(k, lower));
}

std::unique_ptr<Evaluator> problem5() {
  const auto upper = [](In y, In x, Out out) {
    out[0] = -(200 - x[0] - x[2]) * (x[0] + x[2]) - (160 - x[1] - x[3]) * (x[1] + x[3]);
    out[1] = y[0] + y[1] + y[2] + y[3] - 40;
  };
  const auto lower = [](In y, In x, Out out) {
    out[0] = square(x[0] - 4) + square(x[1] - 13) + square(x[2] - 35) + square(x[3] - 2);
    out[1] = 0.4 * x[0] + 0.7 * x[1] - y[0];
    out[2] = 0.6 * x[0] + 0.3 * x[1] - y[1];
    out[3] = 0.4 * x[2] + 0.7 * x[3] - y[2];
    out[4] = 0.6 * x[2] + 0.3 * x[3] - y[3];
  };
  return native_problem(make_level({{0, 10}, {0, 5}, {0, 15}, {0, 20}}, 1, 1), pointwise(upper),
                        make_level({{0, 20, 2}, {0, 40, 2}}, 1, 4), pointwise(lower));
}

}  // namespace

std::unique_ptr<Evaluator> make_paper_problem(int number, const ProblemParameters& parameters) {
  switch (number) {
    case 1: return problem1();
    case 2: return problem2();
    case 3: return problem4(1);
    case 4: return problem4(parameters.k);
    default: return problem5();
  }
}

}  // namespace blemo
