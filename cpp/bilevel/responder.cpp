#include "bilevel/responder.hpp"

#include "local/calibration.hpp"

namespace blemo {
namespace {

// The leader's outputs as a function of xu followed by xl.
class JointLeader final : public Function {
 public:
  JointLeader(Job& job, const LevelShape& joint_shape, const Units& leader_units)
      : Function(joint_shape, leader_units), job_(job) {}

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(shape.outputs(), probe.size());
    const Rows<const double> xl{probe.x[job_.problem().shape(kUpper).variables()], probe.size()};
    const Batch batch{probe.x.from(0), xl, probe.outputs.from(0), probe.size()};
    co_await job_.evaluate(kUpper, batch);
  }

 private:
  Job& job_;
};

}  // namespace

Task<Units> calibrate_leader(Job& job) {
  LevelShape joint = job.problem().shape(kUpper);
  const Space& lower = job.problem().shape(kLower).space;
  for (std::size_t v = 0; v < lower.size(); ++v) {
    joint.space.add(lower.low[v], lower.high[v], 1, lower.integer[v]);
  }
  const Units unknown;
  JointLeader leader(job, joint, unknown);
  const std::vector<Function*> functions(1, &leader);
  co_return co_await calibrate(functions, Random(job.random.bits()));
}

void Responder::store(const Follower& follower, const LocalResult& response,
                      double* solution) const {
  const Point& point = response.point;
  std::copy(point.x.begin(), point.x.end(), solution + record.xl);
  std::fill(solution + record.upper, solution + record.width, 0.0);
  std::copy(response.weights.begin(), response.weights.end(), solution + record.weights);
  if (response.optimal) {
    std::copy_n(point.outputs.begin(), record.lower_objectives(), solution + record.lower);
    return;
  }
  // A feasible point that could not be shown optimal is of no more use than a failed one.
  const double violation = follower.violation(point);
  solution[record.violation] =
      violation > 0 ? Record::kFollowerInfeasible * (1 + violation) : kInfinity;
  solution[record.raw_violation] = follower.raw_violation(point);
}

Task<> Responder::respond(Job& job, double* solution, bool by_weights, Random random) const {
  Follower follower(job, units[kLower], solution);
  Vector start(solution + record.xl, solution + record.upper);
  const double* weights = by_weights ? solution + record.weights : nullptr;
  const LocalResult response = co_await follower.respond(std::move(start), weights, random);
  store(follower, response, solution);
}

Task<> Responder::respond_thoroughly(Job& job, double* solution, bool by_weights) const {
  Follower follower(job, units[kLower], solution);
  co_await respond(job, solution, by_weights, Random(job.random.bits()));
  if (record.is_response(solution)) co_return;
  const LocalResult response = co_await search_for_feasibility(follower, Random(job.random.bits()));
  if (response.optimal || follower.raw_violation(response.point) < solution[record.raw_violation]) {
    store(follower, response, solution);
  }
}

Task<> Responder::evaluate(Job& job, double* solutions, std::size_t count, Matrix& outputs) const {
  const LevelShape& shape = job.problem().shape(kUpper);
  std::vector<std::size_t> responses;
  for (std::size_t i = 0; i < count; ++i) {
    if (record.is_response(solutions + i * record.width)) responses.push_back(i);
  }
  outputs.reshape(shape.outputs(), count);
  std::fill_n(outputs[0], shape.outputs() * count, std::nan(""));
  if (responses.empty()) co_return;

  Probe probe;
  probe.x.reshape(record.upper, responses.size());
  for (std::size_t i = 0; i < responses.size(); ++i) {
    probe.x.write_column(i, solutions + responses[i] * record.width);
  }
  JointLeader leader(job, shape, units[kUpper]);
  co_await leader.evaluate(probe);
  Point point;
  for (std::size_t i = 0; i < responses.size(); ++i) {
    double* solution = solutions + responses[i] * record.width;
    probe.read(i, point);
    outputs.write_column(responses[i], point.outputs.data());
    // Still a response where only the leader's model fails, but the worst of them.
    solution[record.violation] = std::min(leader.violation(point), Record::kFollowerInfeasible / 2);
    solution[record.raw_violation] = leader.raw_violation(point);
    if (!point.failed())
      std::copy_n(point.outputs.begin(), shape.objectives, solution + record.upper);
  }
}

Task<bool> Responder::challenge(Job& job, double* solution, Depth depth,
                                std::vector<Vector> rivals) const {
  Follower follower(job, units[kLower], solution);
  Point incumbent;
  incumbent.x.assign(solution + record.xl, solution + record.upper);
  incumbent.outputs.assign(solution + record.lower, solution + record.end);
  incumbent.outputs.resize(follower.shape.outputs());
  Challenge attempt(follower, incumbent, Random(job.random.bits()));
  co_await attempt.try_rivals(rivals);
  const bool goes_global = depth == kGlobal && !attempt.verdict().better;
  if (goes_global) co_await attempt.try_globally();

  const Verdict& verdict = attempt.verdict();
  if (!verdict.better) {
    solution[record.gap] = std::max(solution[record.gap], verdict.gain);
    solution[record.depth] = std::max<double>(solution[record.depth], depth);
    solution[record.audits] += depth == kGlobal ? 1 : 0;
    co_return false;
  }
  Vector replacement(solution, solution + record.width);
  store(follower, *verdict.better, replacement.data());
  Matrix outputs;
  co_await evaluate(job, replacement.data(), 1, outputs);
  std::copy(replacement.begin(), replacement.end(), solution);
  co_return true;
}

}  // namespace blemo
