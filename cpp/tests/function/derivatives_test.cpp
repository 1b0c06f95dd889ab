#include "local/sqp/sqp.hpp"
#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

// Of the sum of (x_j - 0.3)^2.
class BowlDerivatives final : public Derivatives {
 public:
  using Derivatives::Derivatives;

  Task<> differentiate_at(const Point& centre) override {
    centre_ = centre;
    for (std::size_t j = 0; j < size(); ++j) {
      jacobian[0][j] = 2 * (centre.x[j] - 0.3);
      curvature[0][j] = 2;
    }
    co_return;
  }
  Task<> measure_hessian(const Point& /*centre*/, const Vector& /*multipliers*/,
                         const Pooled<char>& /*pinned*/, Matrix& /*hessian*/) override {
    CHECK(false);
    co_return;
  }
  double hessian_error(const Point& /*centre*/, const Vector& /*multipliers*/) const override {
    return 0;
  }
  double read_neighbour(std::size_t /*j*/, std::size_t /*which*/, Point& point) const override {
    point = centre_;
    return tuning::Differences::kStep;
  }

 private:
  Point centre_;
};

class Bowl final : public Function {
 public:
  using Function::Function;

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(1, probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i, ++evaluations) {
      probe.outputs[0][i] =
          sum(0, shape.variables(), [&](std::size_t v) { return square(probe.x[v][i] - 0.3); });
    }
    co_return;
  }

  std::unique_ptr<Derivatives> derivatives(Indices free_variables) override {
    return std::make_unique<BowlDerivatives>(shape, std::move(free_variables));
  }

  int evaluations = 0;
};

TEST(a_descent_takes_no_differences_of_a_function_that_knows_its_derivatives) {
  const LevelShape shape = make_level({{0, 1, 30}}, 1);
  const Units units{{1}, {0}};
  Bowl bowl(shape, units);
  const Goal goal = Goal::weighted({1.0});
  Point point{Vector(30, 0.8), {7.5}};
  Sqp descent(bowl, goal, shape.space.movable(false), {});
  CHECK(descent.run(point).result() == Ending::kOptimal);
  CHECK(point.outputs[0] < 1e-25 && bowl.evaluations <= 2);
}

}  // namespace
}  // namespace blemo::test
