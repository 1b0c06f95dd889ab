#include "follower/ties/perturbation.hpp"

#include "function/level_function.hpp"
#include "function/weighted_sum.hpp"
#include "local/sqp/local_view.hpp"
#include "local/sqp/sqp.hpp"
#include "scaling/calibration.hpp"

namespace blemo {
namespace {

struct PerturbationTuning {
  // The first crosses a face even if it is curved, and the last leaves it by next to nothing.
  static constexpr std::array kShares = {1e-2, 1e-5, 1e-8};
  static constexpr std::size_t kMostVariables = 60;
  static constexpr SqpLimits kLimits{
      .iterations = 15, .axis_rounds = 2, .hessian_variables = 12, .tolerance = 1};
};

// The follower's outputs, with the leader's target as a last objective, and its limits between the
// follower's inequalities and equalities.
class Perturbed final : public Function {
 public:
  Perturbed(Job& job, const LevelShape& own_shape, const Units& own_units, ConstSpan xu,
            Perturbation perturbation)
      : Function(own_shape, own_units),
        job_(job),
        follower_(job, kLower, own_units, xu),
        xu_(xu),
        perturbation_(perturbation) {}

  Task<> evaluate(Probe& probe) override {
    co_await follower_.evaluate(probe);
    const Matrix own = probe.outputs;
    Matrix xu(xu_.size(), probe.size());
    Matrix leader(job_.problem().shape(kUpper).outputs(), probe.size());
    xu.fill_columns(xu_);
    const Batch batch{xu.from(0), probe.x.from(0), leader.from(0), probe.size()};
    co_await job_.evaluate(kUpper, batch);
    const LevelShape& follower = follower_.shape;
    probe.outputs.reshape(shape.outputs(), probe.size());
    std::size_t row = 0;
    const auto put_own = [&](std::size_t first, std::size_t end) {
      for (std::size_t k = first; k < end; ++k)
        std::copy_n(own[k], probe.size(), probe.outputs[row++]);
    };
    const auto put_leaders = [&](const Limit& term) {
      for (std::size_t i = 0; i < probe.size(); ++i)
        probe.outputs[row][i] = term.residual(leader[term.output][i]);
      ++row;
    };
    const std::size_t first_equality = follower.outputs() - follower.equalities;
    put_own(0, follower.objectives);
    put_leaders({perturbation_.target.output, -perturbation_.target.sign});
    put_own(follower.objectives, first_equality);
    for (const Limit& limit : perturbation_.limits) put_leaders(limit);
    put_own(first_equality, follower.outputs());
  }

 private:
  Job& job_;
  LevelFunction follower_;
  const ConstSpan xu_;
  const Perturbation perturbation_;
};

}  // namespace

Task<std::vector<Vector>> perturbed_optima(Job& job, ConstSpan xu, Vector xl,
                                           Perturbation perturbation, Random random) {
  LevelShape shape = job.problem().shape(kLower);
  Indices variables = shape.space.movable(false);
  if (!perturbation.variables.empty())
    variables.assign(perturbation.variables.begin(), perturbation.variables.end());
  random.keep_some(variables, PerturbationTuning::kMostVariables);
  std::vector<Vector> ends;
  if (variables.empty()) co_return ends;
  Units units;
  LevelFunction follower(job, kLower, units, xu);
  units.scale = co_await scales_around(follower, xl, random);
  Goal goal{Vector(shape.objectives, 1.0), {}};
  if (!perturbation.weights.empty()) goal.weights = scaled_weights(perturbation.weights, units);
  goal.weights.push_back(0);
  // A descent finds each constraint's scale at the point.
  units.scale.insert(units.scale.end() - static_cast<std::ptrdiff_t>(shape.equalities),
                     perturbation.limits.size(), 1.0);
  units.scale.insert(units.scale.begin() + static_cast<std::ptrdiff_t>(shape.objectives++),
                     perturbation.scale);
  units.noise.resize(units.scale.size());
  for (const Limit& limit : perturbation.limits)
    ++(limit.is_equality ? shape.equalities : shape.inequalities);
  Perturbed perturbed(job, shape, units, xu, perturbation);
  LocalView view(perturbed);
  Point point{std::move(xl), {}};
  Probe probe;
  co_await view.evaluate_point(point, probe);
  for (const double share : PerturbationTuning::kShares) {
    if (point.failed()) break;
    goal.weights.back() = share;
    Sqp descent(view, goal, variables, PerturbationTuning::kLimits);
    co_await descent.run(point);
    ends.push_back(point.x);
  }
  co_return ends;
}

}  // namespace blemo
