#include "bilevel/follower.hpp"

#include <deque>

#include "local/calibration.hpp"

namespace blemo {

Task<> Follower::evaluate(Probe& probe) {
  probe.outputs.reshape(shape.outputs(), probe.size());
  probe.context.reshape(xu_.size(), probe.size());
  probe.context.fill_columns(xu_.data());
  const Batch batch{probe.context.from(0), probe.x.from(0), probe.outputs.from(0), probe.size()};
  co_await job_.evaluate(kLower, batch);
}

Task<LocalResult> Follower::respond(Vector start, const double* weights, Random random) {
  Point point;
  Probe probe;
  point.x = std::move(start);
  co_await evaluate_point(point, probe);
  // A start that fails says little about this xu, so others are tried, ever further away.
  for (int attempt = 0; point.failed() && attempt < 6; ++attempt) {
    const double reach = std::min(1e-3 * std::pow(5, attempt), 1.0);
    for (std::size_t v = 0; v < point.x.size(); ++v) {
      const double target = shape.space.at(v, random.uniform());
      point.x[v] = shape.space.snap(v, point.x[v] + reach * (target - point.x[v]));
    }
    co_await evaluate_point(point, probe);
  }
  Goal goal = Goal::weighted(Vector(shape.objectives, 1.0));
  if (weights != nullptr) {
    goal = Goal::weighted(Vector(weights, weights + shape.objectives));
  } else if (!point.failed()) {
    goal = Goal::projection(point.outputs, shape.objectives);
  }
  co_return co_await solve_locally(*this, goal, std::move(point), random);
}

Task<Units> calibrate_follower(Job& job, Table xus) {
  const Units unknown;
  std::deque<Follower> followers;
  std::vector<Function*> functions;
  for (std::size_t i = 0; i < xus.size(); ++i) {
    functions.push_back(&followers.emplace_back(job, unknown, xus[i]));
  }
  co_return co_await calibrate(functions, Random(job.random.bits()));
}

}  // namespace blemo
