// DS1 to DS5, from Deb and Sinha, Evolutionary Computation 18(3), 2010.
#include <cmath>
#include <numbers>

#include "testproblems/native.hpp"

namespace blemo {
namespace {

using std::numbers::pi;

double real(std::size_t value) { return static_cast<double>(value); }

// How far the follower's variables lie from the leader's, from `first` on.
double mismatch(In y, In x, std::size_t first, std::size_t k) {
  return sum(first, k, [&](std::size_t j) { return square(x[j] - y[j]); });
}

std::unique_ptr<Evaluator> ds1(std::size_t k, double tau) {
  const auto upper = [=](In y, In x, Out out) {
    constexpr double kRadius = 0.1;
    const double shift = 1 + kRadius + tau * mismatch(y, x, 1, k) +
                         sum(1, k, [&](std::size_t j) { return square(y[j] - real(j) / 2); });
    const double angle = pi * x[0] / (2 * y[0]);
    out[0] = shift - std::cos(pi * y[0]) - kRadius * std::cos(angle);
    out[1] = shift - std::sin(pi * y[0]) - kRadius * std::sin(angle);
  };
  const auto lower = [=](In y, In x, Out out) {
    double first = square(x[0]);
    double second = square(x[0] - y[0]);
    for (std::size_t j = 1; j < k; ++j) {
      const double d = x[j] - y[j];
      first += square(d) + 10 * (1 - std::cos(pi * d / real(k)));
      second += square(d) + 10 * std::abs(std::sin(pi * d / real(k)));
    }
    out[0] = first;
    out[1] = second;
  };
  return native_problem(make_level({{1, 4}, {-real(k), real(k), k - 1}}, 2), pointwise(upper),
                        make_level({{-real(k), real(k), k}}, 2), pointwise(lower));
}

std::unique_ptr<Evaluator> ds2(std::size_t k, double tau) {
  const auto upper = [=](In y, In x, Out out) {
    constexpr double kRadius = 0.25;
    const double cosine = std::cos(0.2 * pi);
    const double sine = std::sin(0.2 * pi);
    const double bump = std::sqrt(std::abs(0.02 * std::sin(5 * pi * y[0])));
    const double v1 = y[0] <= 1 ? y[0] * cosine + bump * sine : y[0] - (1 - cosine);
    const double v2 = y[0] <= 1 ? -y[0] * sine + bump * cosine : 0.1 * (y[0] - 1) - sine;
    const double shift = tau * mismatch(y, x, 1, k) + sum(1, k, [&](std::size_t j) {
                           return square(y[j]) + 10 * (1 - std::cos(pi * y[j] / real(k)));
                         });
    out[0] = v1 + shift - kRadius * std::cos(2 * pi * x[0] / y[0]);
    out[1] = v2 + shift - kRadius * std::sin(2 * pi * x[0] / y[0]);
  };
  const auto lower = [=](In y, In x, Out out) {
    out[0] = square(x[0]) + mismatch(y, x, 1, k);
    out[1] = sum(0, k, [&](std::size_t j) { return real(j + 1) * square(x[j] - y[j]); });
  };
  return native_problem(make_level({{0.001, real(k)}, {-real(k), real(k), k - 1}}, 2),
                        pointwise(upper), make_level({{-real(k), real(k), k}}, 2),
                        pointwise(lower));
}

std::unique_ptr<Evaluator> ds3(std::size_t k, double tau) {
  const auto to_tenths = [](double value) { return std::nearbyint(10 * value) / 10; };
  const auto upper = [=](In y, In x, Out out) {
    const double y1 = to_tenths(y[0]);
    const double radius = 0.1 + 0.15 * std::abs(std::sin(2 * pi * (y1 - 0.1)));
    const double angle = 4 * std::atan2(y[1] - x[1], y1 - x[0]);
    const double shift = tau * mismatch(y, x, 2, k) +
                         sum(2, k, [&](std::size_t j) { return square(y[j] - real(j + 1) / 2); });
    out[0] = y1 + shift - radius * std::cos(angle);
    out[1] = y[1] + shift - radius * std::sin(angle);
    out[2] = 1 - square(y1) - y[1];
  };
  const auto lower = [=](In y, In x, Out out) {
    const double shift = mismatch(y, x, 2, k);
    out[0] = x[0] + shift;
    out[1] = x[1] + shift;
    out[2] = square(x[0] - to_tenths(y[0])) + square(x[1] - y[1]) - square(0.2);
  };
  return native_problem(make_level({{0, real(k), k}}, 2, 1), pointwise(upper),
                        make_level({{-real(k), real(k), k}}, 2, 1), pointwise(lower));
}

// DS4 and DS5 differ in the leader's constraint alone.
std::unique_ptr<Evaluator> ds4_or_ds5(bool stepped, std::size_t k, std::size_t l) {
  const auto objectives = [](In y, In x, std::size_t first, std::size_t last, Out out) {
    const double factor = 1 + sum(first, last, [&](std::size_t j) { return square(x[j]); });
    out[0] = (1 - x[0]) * factor * y[0];
    out[1] = x[0] * factor * y[0];
  };
  const auto upper = [=](In y, In x, Out out) {
    objectives(y, x, 1, k, out);
    out[2] = stepped ? -(y[0] - 2 + 0.2 * std::floor(5 * (1 - x[0]) * y[0] + 1))
                     : 1 - ((1 - x[0]) * y[0] + x[0] * y[0] / 2);
  };
  const auto lower = [=](In y, In x, Out out) { objectives(y, x, k, k + l, out); };
  return native_problem(make_level({{1, 2}}, 2, 1), pointwise(upper),
                        make_level({{0, 1}, {-real(k + l), real(k + l), k + l - 1}}, 2),
                        pointwise(lower));
}

}  // namespace

std::unique_ptr<Evaluator> make_ds_problem(int number, const ProblemParameters& parameters) {
  switch (number) {
    case 1: return ds1(parameters.k, parameters.tau);
    case 2: return ds2(parameters.k, parameters.tau);
    case 3: return ds3(parameters.k, parameters.tau);
    default: return ds4_or_ds5(number == 5, parameters.k, parameters.l);
  }
}

}  // namespace blemo
