// SMD1 to SMD12, from Sinha, Malo and Deb, Evolutionary Computation 22(3), 2014, in the form that
// the authors' BLEAQ2 code gives them.
#include <cmath>
#include <numbers>

#include "testproblems/native.hpp"

namespace blemo {
namespace {

using std::numbers::e;
using std::numbers::pi;

// The leader's vector is (a, b), of sizes p and r; the follower's is (c, d), of sizes q and r.
// Each objective is a term in a, one in c, and one that links b with d.
struct Smd {
  int number;
  std::size_t p;
  std::size_t q;
  std::size_t r;

  static double squares(In v, std::size_t first, std::size_t last, double centre = 0) {
    return sum(first, last, [&](std::size_t j) { return square(v[j] - centre); });
  }

  // Written as <= 0: T - floor(T + 1/2) >= 0.
  static double ring(In v, std::size_t size) {
    const double total = squares(v, 0, size);
    return std::floor(total + 0.5) - total;
  }

  // Written as <= 0: each entry is at least the sum of the others' cubes.
  static void above_cubes(In v, std::size_t size, Out out) {
    const double cubes = sum(0, size, [&](std::size_t j) { return v[j] * square(v[j]); });
    for (std::size_t i = 0; i < size; ++i) out[1 + i] = cubes - v[i] * square(v[i]) - v[i];
  }

  bool has_cubes() const { return number == 10 || number == 12; }

  double link(double b, double d) const {
    switch (number) {
      case 2:
      case 7:
      case 11: return b - std::log(d);
      case 3: return square(b) - std::tan(d);
      case 4: return std::abs(b) - std::log1p(d);
      case 5: return std::abs(b) - square(d);
      case 6: return b - d;
      case 8: return b - d * square(d);
      case 9: return b - std::log1p(d);
      default: return b - std::tan(d);
    }
  }

  double links(In y, In x) const {
    return sum(0, r, [&](std::size_t i) { return square(link(y[p + i], x[q + i])); });
  }

  double rosenbrock(In c) const {
    return sum(1, q, [&](std::size_t i) {
      return square(c[i] - square(c[i - 1])) + square(c[i - 1] - 1);
    });
  }

  // In SMD6 the follower cares for this many entries of c, and only for pair differences after.
  std::size_t decided() const { return (q + 1) / 2 - 1; }

  double upper_in_a(In a) const {
    if (number == 7) {
      double product = 1;
      for (std::size_t i = 0; i < p; ++i) product *= std::cos(a[i] / std::sqrt(i + 1));
      return 1 + squares(a, 0, p) / 400 - product;
    }
    if (number == 8) {
      const auto size = static_cast<double>(p);
      const double cosines = sum(0, p, [&](std::size_t i) { return std::cos(2 * pi * a[i]); });
      return 20 + e - 20 * std::exp(-0.2 * std::sqrt(squares(a, 0, p) / size)) -
             std::exp(cosines / size);
    }
    return squares(a, 0, p, has_cubes() ? 2 : 0);
  }

  double upper_in_c(In c) const {
    switch (number) {
      case 1:
      case 3:
      case 10:
      case 12: return squares(c, 0, q);
      case 5:
      case 8: return -rosenbrock(c);
      case 6: return squares(c, decided(), q) - squares(c, 0, decided());
      default: return -squares(c, 0, q);
    }
  }

  double lower_in_a(In a) const {
    if (number == 7) return sum(0, p, [&](std::size_t i) { return a[i] * square(a[i]); });
    if (number == 8) return sum(0, p, [&](std::size_t i) { return std::abs(a[i]); });
    return squares(a, 0, p);
  }

  double lower_in_c(In c) const {
    switch (number) {
      case 3:
      case 4:
        return sum(0, q, [&](std::size_t i) { return 1 + square(c[i]) - std::cos(2 * pi * c[i]); });
      case 5:
      case 8: return rosenbrock(c);
      case 6: {
        double total = squares(c, 0, decided());
        for (std::size_t i = decided(); i + 1 < q; i += 2) total += square(c[i + 1] - c[i]);
        return total;
      }
      default: return squares(c, 0, q, has_cubes() ? 2 : 0);
    }
  }

  void upper(In y, In x, Out out) const {
    const double link_sign = number == 1 || number == 3 ? 1 : -1;
    out[0] = upper_in_a(y) + upper_in_c(x) + squares(y, p, p + r, has_cubes() ? 2 : 0) +
             link_sign * links(y, x);
    if (number == 9) out[1] = ring(y, p + r);
    if (has_cubes()) above_cubes(y, p + r, out);
    for (std::size_t i = 0; i < r; ++i) {
      if (number == 11) out[1 + i] = 1 / std::sqrt(r) - link(y[p + i], x[q + i]);
      if (number == 12) {
        out[0] += std::tan(std::abs(x[q + i]));
        out[1 + p + r + i] = -link(y[p + i], x[q + i]);
      }
    }
  }

  void lower(In y, In x, Out out) const {
    const double linked = links(y, x);
    out[0] = lower_in_a(y) + lower_in_c(x) + linked;
    if (number == 9) out[1] = ring(x, q + r);
    if (has_cubes()) above_cubes(x, q, out);
    if (number == 11) out[1] = 1 - linked;
    if (number == 12) out[1 + q] = 1 - linked;
  }

  std::pair<Range, Range> ranges_of_b_and_d() const {
    constexpr double kOpen = 1e-5;
    switch (number) {
      case 1:
      case 3:
      case 10: return {{-5, 10, r}, {kOpen - pi / 2, pi / 2 - kOpen, r}};
      case 2:
      case 7: return {{-5, 1, r}, {kOpen, e, r}};
      case 4: return {{-1, 1, r}, {0, e, r}};
      case 9: return {{-5, 1, r}, {kOpen - 1, e - 1, r}};
      case 11: return {{-1, 1, r}, {1 / e, e, r}};
      case 12: return {{-1, 1, r}, {kOpen - pi / 4, pi / 4 - kOpen, r}};
      default: return {{-5, 10, r}, {-5, 10, r}};
    }
  }

  std::pair<std::size_t, std::size_t> constraint_counts() const {
    switch (number) {
      case 9: return {1, 1};
      case 10: return {p + r, q};
      case 11: return {r, 1};
      case 12: return {p + 2 * r, q + 1};
      default: return {0, 0};
    }
  }
};

}  // namespace

std::unique_ptr<Evaluator> make_smd_problem(int number, const ProblemParameters& parameters) {
  const std::size_t r = parameters.upper_variables / 2;
  const Smd smd{number, parameters.upper_variables - r, parameters.lower_variables - r, r};
  const auto [b, d] = smd.ranges_of_b_and_d();
  const auto [upper_constraints, lower_constraints] = smd.constraint_counts();
  return native_problem(make_level({{-5, 10, smd.p}, b}, 1, upper_constraints),
                        pointwise([smd](In y, In x, Out out) { smd.upper(y, x, out); }),
                        make_level({{-5, 10, smd.q}, d}, 1, lower_constraints),
                        pointwise([smd](In y, In x, Out out) { smd.lower(y, x, out); }));
}

}  // namespace blemo
