#include "follower/tilt.hpp"

#include "local/descent.hpp"
#include "local/level_function.hpp"
#include "local/local_view.hpp"

namespace blemo {
namespace {

struct TiltTuning {
  // The first crosses a face even if it is curved, and the last leaves it by next to nothing.
  static constexpr std::array kShares = {1e-2, 1e-5, 1e-8};
  static constexpr std::size_t kSamples = 5;  // For the follower's scale.
  static constexpr std::size_t kMostVariables = 60;
  static constexpr DescentLimits kLimits{
      .iterations = 15, .axis_rounds = 2, .hessian_variables = 12, .tolerance = 1};
};

// The follower's outputs, with the leader's tilted one as a last objective.
class Tilted final : public Function {
 public:
  Tilted(Job& job, const LevelShape& own_shape, const Units& own_units, ConstSpan xu, Tilt tilt)
      : Function(own_shape, own_units),
        job_(job),
        follower_(job, kLower, own_units, xu),
        xu_(xu),
        tilt_(tilt) {}

  Task<> evaluate(Probe& probe) override {
    co_await follower_.evaluate(probe);
    const Matrix own = probe.outputs;
    Matrix xu(xu_.size(), probe.size());
    Matrix leader(job_.problem().shape(kUpper).outputs(), probe.size());
    xu.fill_columns(xu_);
    const Batch batch{xu.from(0), probe.x.from(0), leader.from(0), probe.size()};
    co_await job_.evaluate(kUpper, batch);
    const std::size_t place = shape.objectives - 1;
    probe.outputs.reshape(shape.outputs(), probe.size());
    for (std::size_t k = 0; k < own.rows(); ++k)
      std::copy_n(own[k], probe.size(), probe.outputs[k < place ? k : k + 1]);
    for (std::size_t i = 0; i < probe.size(); ++i)
      probe.outputs[place][i] = -tilt_.sign * leader[tilt_.output][i];
  }

 private:
  Job& job_;
  LevelFunction follower_;
  const ConstSpan xu_;
  const Tilt tilt_;
};

// How far each of the follower's outputs usually lies from its value at xl.
Task<Vector> scales_around(Job& job, ConstSpan xu, const Vector& xl, Random random) {
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, xu);
  const Space box = follower.shape.space.around(xl);
  Probe probe;
  probe.around(xl, TiltTuning::kSamples + 1);
  for (std::size_t i = 1; i < probe.size(); ++i) probe.x.write_column(i, box.sample(random));
  co_await follower.evaluate(probe);
  Vector scales;
  for (std::size_t k = 0; k < probe.outputs.rows(); ++k) {
    Vector changes;
    for (std::size_t i = 1; i < probe.size(); ++i) {
      const double change = std::abs(probe.outputs[k][i] - probe.outputs[k][0]);
      if (change > 1e-300 && change < 1e300) changes.push_back(change);
    }
    scales.push_back(median(changes, 1));
  }
  co_return scales;
}

}  // namespace

Task<std::vector<Vector>> slide_along_ties(Job& job, ConstSpan xu, Vector xl, Tilt tilt,
                                           Random random) {
  LevelShape shape = job.problem().shape(kLower);
  std::vector<Index> variables = shape.space.movable(false);
  random.keep_some(variables, TiltTuning::kMostVariables);
  std::vector<Vector> ends;
  if (variables.empty()) co_return ends;
  Units units;
  units.scale = co_await scales_around(job, xu, xl, random);
  units.scale.insert(units.scale.begin() + static_cast<std::ptrdiff_t>(shape.objectives++),
                     tilt.spread);
  units.noise.resize(units.scale.size());
  Tilted tilted(job, shape, units, xu, tilt);
  LocalView view(tilted);
  Point point{std::move(xl), {}};
  Probe probe;
  co_await view.evaluate_point(point, probe);
  for (const double share : TiltTuning::kShares) {
    if (point.failed()) break;
    Goal goal{Vector(shape.objectives, 1.0), {}};
    goal.weights.back() = share;
    Descent descent(view, goal, variables, TiltTuning::kLimits);
    co_await descent.run(point);
    ends.push_back(point.x);
  }
  co_return ends;
}

}  // namespace blemo
