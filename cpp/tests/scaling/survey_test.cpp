#include "scaling/survey.hpp"

#include <functional>

#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

class Curve final : public Function {
 public:
  Curve(const LevelShape& level, const Units& level_units, std::function<double(double)> formula)
      : Function(level, level_units), formula_(std::move(formula)) {}

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(1, probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i) probe.outputs[0][i] = formula_(probe.x[0][i]);
    co_return;
  }

 private:
  std::function<double(double)> formula_;
};

double reach_of(double width, const std::function<double(double)>& formula) {
  const LevelShape shape = make_level({{-width, width}}, 1);
  const Units unknown;
  Curve curve(shape, unknown, formula);
  Survey survey(shape.space);
  survey.walk(curve, {0}).result();
  return survey.radii()[0];
}

TEST(the_reach_is_that_of_the_features_in_any_units) {
  for (const double unit : {1e-6, 1.0, 1e6}) {
    const auto wells = [&](double x) { return square(square(x / unit) - 1); };
    const auto wall = [&](double x) { return std::exp(x / unit) - 3 * x / unit; };
    CHECK(reach_of(3 * unit, wells) == kInfinity);
    for (const double width : {1e4, 1e9}) {
      for (const double radius : {reach_of(width * unit, wells), reach_of(width * unit, wall)})
        CHECK(radius > unit && radius < 100 * unit);
    }
  }
}

TEST(noise_and_single_precision_are_no_features) {
  Random random;
  CHECK(reach_of(1, [&](double x) { return x * x + 1e-9 * random.normal(); }) == kInfinity);
  CHECK(reach_of(1, [](double x) { return static_cast<float>(1 + x); }) == kInfinity);
}

}  // namespace
}  // namespace blemo::test
