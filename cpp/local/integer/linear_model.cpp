#include "local/integer/linear_model.hpp"

#include "local/integer/integer_program.hpp"

namespace blemo {
namespace {

struct LinearTuning {
  // Far points at which the model is tested. A product of two binary variables escapes each with a
  // chance of 3/4, and all of them once in a thousand times.
  static constexpr std::size_t kTests = 24;
  // Of the sizes of the terms in a value.
  static constexpr double kAgreement = 1e-10;
  // Branch and bound's effort, at about a microsecond a node: for a function that is linear, and
  // for one whose model is only a guess.
  static constexpr std::size_t kMostNodes = 1'000'000;
  static constexpr std::size_t kNodesForAGuess = 2'000;
};

// Its variables are the changes of the free variables from the centre.
class LinearModel {
 public:
  LinearModel(Function& function, Point centre)
      : function_(function),
        centre_(std::move(centre)),
        free_(function.shape.space.movable(true)),
        slopes_(function.shape.outputs(), free_.size()) {}

  // Returns whether all slopes are known.
  Task<bool> measure() {
    const Space& space = function_.shape.space;
    Probe probe;
    probe.around(centre_.x, free_.size());
    for (std::size_t j = 0; j < free_.size(); ++j)
      probe.x[free_[j]][j] += centre_.x[free_[j]] < space.high[free_[j]] ? 1 : -1;
    co_await function_.evaluate(probe);
    for (std::size_t j = 0; j < free_.size(); ++j) {
      if (probe.failed(j)) co_return false;
      const double step = probe.x[free_[j]][j] - centre_.x[free_[j]];
      for (std::size_t k = 0; k < slopes_.rows(); ++k)
        slopes_[k][j] = (probe.outputs[k][j] - centre_.outputs[k]) * step;
    }
    co_return true;
  }

  // Two points come first, since they tell of most functions that are not linear.
  Task<bool> holds_far_away(Random random) {
    Probe probe;
    Point point;
    for (const std::size_t count : {std::size_t{2}, LinearTuning::kTests - 2}) {
      probe.around(centre_.x, count);
      for (std::size_t i = 0; i < count; ++i)
        probe.x.write_column(i, function_.shape.space.sample(random));
      co_await function_.evaluate(probe);
      for (std::size_t i = 0; i < count; ++i) {
        probe.read(i, point);
        if (!holds_at(point)) co_return false;
      }
    }
    co_return true;
  }

  bool holds_at(const Point& point) const {
    for (std::size_t k = 0; k < slopes_.rows(); ++k) {
      double predicted = centre_.outputs[k];
      double steps = 1;
      for (std::size_t j = 0; j < free_.size(); ++j) {
        predicted += slopes_[k][j] * (point.x[free_[j]] - centre_.x[free_[j]]);
        steps += std::abs(point.x[free_[j]] - centre_.x[free_[j]]);
      }
      if (!(std::abs(point.outputs[k] - predicted) <= LinearTuning::kAgreement * steps * size(k)))
        return false;
    }
    return true;
  }

  // With a reference, it looks for a point that dominates a feasible centre.
  IntegerProgram program(const Goal& goal) const {
    const LevelShape& shape = function_.shape;
    const bool dominates = !goal.reference.empty() && function_.violation(centre_) == 0;
    IntegerProgram program{Vector(free_.size()), {}, {}, Table(free_.size()), {}};
    for (const Index v : free_) {
      program.low.push_back(shape.space.low[v] - centre_.x[v]);
      program.high.push_back(shape.space.high[v] - centre_.x[v]);
    }
    const auto add_row = [&](std::size_t k, double sign, double room) {
      Vector row(slopes_[k], slopes_[k] + free_.size());
      for (double& entry : row) entry *= sign;
      program.rows.append(row);
      program.limits.push_back(sign * room + 1e-13 * size(k));
    };
    for (std::size_t k = 0; k < shape.outputs(); ++k) {
      if (k >= shape.objectives) {
        add_row(k, 1, -centre_.outputs[k]);
        if (shape.is_equality(k)) add_row(k, -1, -centre_.outputs[k]);
        continue;
      }
      if (dominates) add_row(k, 1, 0);
      for (std::size_t j = 0; j < free_.size(); ++j)
        program.cost[j] += goal.weights[k] * slopes_[k][j] / function_.units.scale[k];
    }
    return program;
  }

  Vector moved(const Vector& changes) const {
    Vector x = centre_.x;
    for (std::size_t j = 0; j < free_.size(); ++j)
      x[free_[j]] = function_.shape.space.snap(free_[j], x[free_[j]] + changes[j]);
    return x;
  }

 private:
  double size(std::size_t output) const {
    double total = std::abs(centre_.outputs[output]);
    for (std::size_t j = 0; j < free_.size(); ++j) total += std::abs(slopes_[output][j]);
    return total;
  }

  Function& function_;
  const Point centre_;
  const std::vector<Index> free_;
  Matrix slopes_;
};

}  // namespace

Task<bool> follow_linear_model(Function& function, const Goal& goal, Point& best, Random random) {
  LinearModel model(function, best);
  if (best.failed() || !co_await model.measure()) co_return false;
  const bool is_linear = co_await model.holds_far_away(random);
  const IntegerProgram program = model.program(goal);
  // Ties stay as the leader chose them.
  const double least_gain =
      1e-12 * std::sqrt(dot(program.cost.data(), program.cost.data(), program.cost.size()));
  const auto [changes, is_proved] =
      program.solve(function.violation(best) > 0 ? kInfinity : -least_gain,
                    is_linear ? LinearTuning::kMostNodes : LinearTuning::kNodesForAGuess);
  if (!changes) co_return is_linear&& is_proved;
  Point found{model.moved(*changes), {}};
  Probe probe;
  co_await function.evaluate_point(found, probe);
  if (!goal.prefers(function, found, best)) co_return false;
  best = found;
  co_return is_linear && is_proved && model.holds_at(found) && function.violation(found) == 0;
}

}  // namespace blemo
