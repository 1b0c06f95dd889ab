#include "bilevel/leader_descent.hpp"

#include "local/descent.hpp"

namespace blemo {
namespace {

// Each variable costs two responses an iteration, so larger problems descend in a random few.
constexpr std::size_t kMostVariables = 16;
constexpr std::size_t kMostSteeredVariables = 10;

// The leader's outputs at the follower's response. The variables are some entries of a record,
// then the weights as shares of what the earlier ones leave.
class InducedProblem final : public Function {
 public:
  InducedProblem(Job& job, const Responder& responder, const LevelShape& induced_shape,
                 const Units& induced_units, std::vector<Index> entries, bool by_weights)
      : Function(induced_shape, induced_units),
        job_(job),
        responder_(responder),
        record_(responder.record),
        entries_(std::move(entries)),
        by_weights_(by_weights),
        visited_(induced_shape.variables()),
        solutions_(record_.width) {}

  Vector start_from(const double* solution) {
    Vector point;
    for (const Index entry : entries_) point.push_back(solution[entry]);
    double left = 1;
    for (std::size_t k = 0; point.size() < shape.variables(); ++k) {
      point.push_back(left > 0 ? std::min(solution[record_.weights + k] / left, 1.0) : 0);
      left -= solution[record_.weights + k];
    }
    visited_.append(point.data());
    solutions_.append(solution);
    return point;
  }

  // The latest response at the visited point nearest to `point`.
  const double* nearest_solution(const Vector& point) const {
    std::size_t nearest = 0;
    double least = kInfinity;
    for (std::size_t i = visited_.size(); i-- > 0 && least > 0;) {
      const double distance = shape.space.distance(visited_[i], point.data());
      if (distance >= least) continue;
      least = distance;
      nearest = i;
    }
    return solutions_[nearest];
  }

  Task<> evaluate(Probe& probe) override {
    Table batch(record_.width);
    Vector point(shape.variables());
    probe.x.read_column(0, point.data());
    // The points of one probe lie around one centre, so they can share a start.
    const double* origin = nearest_solution(point);
    for (std::size_t i = 0; i < probe.size(); ++i) {
      probe.x.read_column(i, point.data());
      batch.append(origin);
      write(point, batch[i]);
    }
    std::vector<Task<>> responses;
    for (std::size_t i = 0; i < probe.size(); ++i) {
      responses.push_back(
          responder_.respond(job_, batch[i], by_weights_, Random(job_.random.bits())));
    }
    co_await all_of(std::move(responses));
    co_await responder_.evaluate(job_, batch[0], batch.size(), probe.outputs);
    for (std::size_t i = 0; i < probe.size(); ++i) {
      if (probe.failed(i)) continue;
      probe.x.read_column(i, point.data());
      visited_.append(point.data());
      solutions_.append(batch[i]);
    }
  }

 private:
  void write(const Vector& point, double* solution) const {
    for (std::size_t j = 0; j < entries_.size(); ++j) solution[entries_[j]] = point[j];
    if (!by_weights_) return;
    double* weight = solution + record_.weights;
    double left = 1;
    for (std::size_t j = entries_.size(); j < point.size(); ++j)
      left -= * weight++ = left * point[j];
    *weight = left;
  }

  Job& job_;
  const Responder& responder_;
  const Record& record_;
  const std::vector<Index> entries_;
  const bool by_weights_;
  Table visited_;
  Table solutions_;
};

// Responses carry the follower's own imprecision, so the leader differences more widely.
Units induced_units(const Responder& responder, const Vector& spans, Random& random) {
  Units units = responder.units[kUpper];
  const double follower_step = responder.units[kLower].step;
  units.step = std::min(std::max(units.step, follower_step * random.log_uniform(1, 30)), 0.04);
  for (std::size_t k = 0; k < units.scale.size(); ++k) {
    if (k < spans.size()) units.scale[k] = spans[k];
    units.noise[k] += square(follower_step) * units.scale[k];
  }
  return units;
}

Goal choose_goal(const LeaderPlan& plan, const Point& start, Random& random) {
  if (plan.aim == LeaderPlan::kRepair) return Goal::feasibility();
  const std::size_t objectives = plan.spans.size();
  if (objectives == 1 || random.chance(0.7)) return Goal::projection(start.outputs, objectives);
  // One objective nearly alone stretches the front.
  Vector weights(objectives, 1e-3);
  weights[random.below(objectives)] = 1;
  return Goal::weighted(weights);
}

}  // namespace

Task<> descend_as_leader(Job& job, const Responder& responder, double* solution, LeaderPlan plan) {
  const Record& record = responder.record;
  LevelShape shape = job.problem().shape(kUpper);
  shape.space = {};
  std::vector<Index> entries;
  const auto add_variables = [&](Level level, std::size_t offset, std::size_t most) {
    const Space& space = job.problem().shape(level).space;
    std::vector<Index> chosen = space.movable(false);
    job.random.keep_some(chosen, most);
    for (const Index v : chosen) {
      entries.push_back(static_cast<Index>(offset + v));
      shape.space.add(space.low[v], space.high[v]);
    }
  };
  add_variables(kUpper, 0, kMostVariables);
  if (plan.steer_xl) add_variables(kLower, record.xl, kMostSteeredVariables);
  if (plan.by_weights) shape.space.add(0, 1, record.lower_objectives() - 1);
  if (shape.variables() == 0) co_return;

  const Units units = induced_units(responder, plan.spans, job.random);
  InducedProblem problem(job, responder, shape, units, entries, plan.by_weights);
  Point point;
  point.x = problem.start_from(solution);
  Probe probe;
  co_await problem.evaluate_point(point, probe);
  if (point.failed()) co_return;

  const Goal goal = choose_goal(plan, point, job.random);
  DescentLimits limits;
  limits.iterations = 6;
  limits.axis_rounds = 5;
  limits.hessian_variables = 5;
  limits.tolerance = 0.01;
  Descent descent(problem, goal, shape.space.movable(false), limits);
  try {
    co_await descent.run(point);
    if (problem.violation(point) > 0 && plan.aim == LeaderPlan::kImprove) {
      const Goal feasibility = Goal::feasibility();
      Descent repair(problem, feasibility, shape.space.movable(false), limits);
      co_await repair.run(point);
    }
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
  std::copy_n(problem.nearest_solution(point.x), record.width, solution);
}

}  // namespace blemo
