#include "follower/search_responder.hpp"

#include <deque>

#include "follower/challenge.hpp"
#include "local/calibration.hpp"
#include "local/level_function.hpp"

namespace blemo {
namespace {

// A start that fails says little about this xu, so others are tried, ever further away.
constexpr int kOtherStarts = 6;
constexpr double kNearestOtherStart = 1e-3;
constexpr double kOtherStartGrowth = 5;

Responder::Traits search_traits(const LevelShape& shape) {
  const auto variables = static_cast<double>(shape.variables());
  return {.follows_hints = true,
          .can_be_refuted = true,
          .is_often_refuted = !shape.space.movable(true).empty(),
          .response_cost = 10 + 8 * variables,  // Four stencils, and their line searches.
          .challenge_cost = 300 + 40 * variables,
          .numbers_per_job = 4 * square(variables)};
}

Task<> find_working_start(Function& follower, Point& point, Random& random) {
  const Space& space = follower.shape.space;
  Probe probe;
  co_await follower.evaluate_point(point, probe);
  for (int attempt = 0; point.failed() && attempt < kOtherStarts; ++attempt) {
    const double reach = std::min(kNearestOtherStart * std::pow(kOtherStartGrowth, attempt), 1.0);
    for (std::size_t v = 0; v < point.x.size(); ++v) {
      const double target = space.at(v, random.uniform());
      point.x[v] = space.snap(v, point.x[v] + reach * (target - point.x[v]));
    }
    co_await follower.evaluate_point(point, probe);
  }
}

Goal goal_of(const Query& query, const Point& start) {
  if (query.preference.by_weights) return Goal::weighted(to_vector(query.weights));
  if (start.failed()) return Goal::weighted(Vector(query.weights.size(), 1.0));
  return Goal::projection(start.outputs, query.weights.size());
}

Response as_response(const Function& follower, LocalResult result) {
  Response response;
  response.is_optimal = result.optimal;
  response.violation = follower.violation(result.point);
  response.raw_violation = follower.raw_violation(result.point);
  response.xl = std::move(result.point.x);
  response.objectives = std::move(result.point.outputs);
  response.objectives.resize(follower.shape.objectives);
  response.weights = std::move(result.weights);
  return response;
}

}  // namespace

SearchResponder::SearchResponder(const Evaluator& problem)
    : Responder(search_traits(problem.shape(kLower))), shape_(problem.shape(kLower)) {}

Task<> SearchResponder::calibrate(Job& job, Table xus) {
  std::deque<LevelFunction> followers;
  std::vector<Function*> functions;
  for (std::size_t i = 0; i < xus.size(); ++i) {
    functions.push_back(&followers.emplace_back(job, kLower, units_, xus[i]));
  }
  units_ = co_await measure_units(functions, Random(job.random.bits()));
}

// The local solver stops within a few of its steps.
Responder::Resolution SearchResponder::resolution() const { return {units_.step, 30}; }

Task<Responses> SearchResponder::respond(Job& job, Query query, Random random) {
  assert(is_calibrated());
  job.begin_response();
  LevelFunction follower(job, kLower, units_, query.xu);
  Point start{to_vector(query.hint), {}};
  co_await find_working_start(follower, start, random);
  const Goal goal = goal_of(query, start);
  LocalResult result = co_await solve_locally(follower, goal, std::move(start), random);
  if (!result.optimal && query.preference.afresh) {
    LocalResult found = co_await search_for_feasibility(follower, Random(job.random.bits()));
    if (found.optimal ||
        follower.raw_violation(found.point) < follower.raw_violation(result.point)) {
      result = std::move(found);
    }
  }
  Responses responses;
  responses.push_back(as_response(follower, std::move(result)));
  co_return responses;
}

Task<Judgement> SearchResponder::challenge(Job& job, Claim claim, Depth depth,
                                           std::vector<Vector> rivals) {
  LevelFunction follower(job, kLower, units_, claim.xu);
  Point incumbent{to_vector(claim.xl), to_vector(claim.objectives)};
  incumbent.outputs.resize(shape_.outputs());
  Challenge attempt(follower, std::move(incumbent), Random(job.random.bits()));
  co_await attempt.try_rivals(rivals);
  if (depth == Depth::kGlobal && !attempt.verdict().better) co_await attempt.try_globally();

  const Verdict& verdict = attempt.verdict();
  Judgement judgement;
  judgement.gain = verdict.gain;
  judgement.evidence = depth == Depth::kGlobal ? Evidence::kGlobal : Evidence::kLocal;
  if (verdict.better) judgement.refutation = as_response(follower, *verdict.better);
  co_return judgement;
}

void SearchResponder::save(const SnapshotWriter& file) const {
  Units::visit(units_, file.section("units"), shape_);
}

void SearchResponder::load(const SnapshotReader& file) {
  Units::visit(units_, file.section("units"), shape_);
}

}  // namespace blemo
