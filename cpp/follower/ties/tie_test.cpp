#include "follower/ties/tie_test.hpp"

#include "function/level_function.hpp"
#include "local/sqp/local_view.hpp"
#include "local/sqp/sqp.hpp"

namespace blemo {
namespace {

double total(ConstSpan outputs, const LevelShape& follower) {
  const ConstSpan objectives = outputs.first(follower.objectives);
  return std::accumulate(objectives.begin(), objectives.end(), 0.0);
}

// A user's solver may know of limits that the follower's functions leave out. They would then make
// xl look better than the solver's answer, or show a way down from it.
Task<bool> bears_out_the_solver(Job& job, const TieClaim& claim, const Vector& outputs) {
  constexpr SqpLimits kBrief{
      .iterations = 8, .axis_rounds = 2, .hessian_variables = 12, .may_land = false};
  const LevelShape& shape = job.problem().shape(kLower);
  const AnswerPair reversed{claim.xu, claim.answer.xl, claim.xl,
                            total(claim.answer.objectives, shape), total(outputs, shape)};
  const auto is_close = [&](const AnswerPair& pair) {
    return pair.value - pair.alternatives_value <=
           std::accumulate(claim.slack.begin(), claim.slack.end(), 0.0);
  };
  if (!is_close(reversed) && !co_await is_tie(job, reversed, kRounded)) co_return false;
  if (claim.scale == 0) co_return true;
  Units units{Vector(outputs.size(), 1.0), Vector(outputs.size(), 0.0)};
  std::fill_n(units.scale.begin(), shape.objectives, claim.scale);
  LevelFunction follower(job, kLower, units, claim.xu);
  LocalView view(follower);
  const Goal goal = Goal::weighted(Vector(shape.objectives, 1.0));
  Sqp descent(view, goal, shape.space.movable(false), kBrief);
  Point point{to_vector(claim.xl), outputs};
  co_await descent.run(point);
  const AnswerPair descended{claim.xu, claim.xl, point.x, total(outputs, shape),
                             total(point.outputs, shape)};
  if (is_close(descended)) co_return true;
  co_return co_await is_tie(job, descended, kRounded);
}

}  // namespace

Task<bool> is_tie(Job& job, AnswerPair pair, Latitude latitude) {
  constexpr double kRoundingOfValues = 2e-15;
  constexpr int kTries = 2;
  constexpr double kUnlucky = 1e4;  // By this factor a shake's terms may happen to cancel.
  const double gain = pair.value - pair.alternatives_value;
  if (gain <= kRoundingOfValues * std::abs(pair.value)) co_return true;
  if (pair.objectives.size == 0) pair.objectives = {0, job.problem().shape(kLower).objectives};
  Matrix xu(pair.xu.size(), 2);
  Matrix xl(pair.xl.size(), 2);
  Matrix outputs(job.problem().shape(kLower).outputs(), 2);
  xl.write_column(0, pair.xl);
  xl.write_column(1, pair.alternative);
  Random random;
  for (int attempt = 0; attempt < kTries; ++attempt) {
    const Vector moved =
        shaken(job.problem().shape(kUpper).space, pair.xu, false, latitude, random);
    if (std::ranges::equal(moved, pair.xu)) break;
    xu.fill_columns(moved);
    const Batch batch{xu.from(0), xl.from(0), outputs.from(0), 2};
    co_await job.evaluate(kLower, batch);
    double moved_gain = 0;
    for (std::size_t k = pair.objectives.first; k < pair.objectives.end(); ++k)
      moved_gain += outputs[k][0] - outputs[k][1];
    const double explained = std::abs(moved_gain - gain) * latitude.inequality / kShake;
    if (gain <= explained && explained < kInfinity) co_return true;
    if (!(gain < kUnlucky * explained)) break;
  }
  co_return false;
}

Task<std::optional<Response>> as_tied_response(Job& job, TieClaim claim) {
  const LevelShape& shape = job.problem().shape(kLower);
  const Response& answer = claim.answer;
  Vector outputs(shape.outputs());
  const Batch batch{{claim.xu.data(), 1}, {claim.xl.data(), 1}, {outputs.data(), 1}, 1};
  co_await job.evaluate(kLower, batch);
  if (!all_finite(outputs)) co_return std::nullopt;
  // Each follower alone, since one's units may dwarf another's.
  double gap = 0;
  for (std::size_t k = 0; k < shape.objectives; ++k) {
    const AnswerPair pair{claim.xu, claim.xl, answer.xl, outputs[k], answer.objectives[k], {k, 1}};
    const double loss = outputs[k] - answer.objectives[k];
    gap = std::max(gap, loss);
    if (!claim.slack.empty() && loss <= claim.slack[k]) continue;
    if (!co_await is_tie(job, pair)) co_return std::nullopt;
  }
  claim.allowed_misses.insert(claim.allowed_misses.begin(), shape.objectives - 1, 0.0);
  co_await measure_tolerance(job, kLower, claim.xu, claim.xl, outputs, kStrict,
                             claim.allowed_misses);
  if (first_broken(shape, outputs, claim.allowed_misses)) co_return std::nullopt;
  if (answer.evidence == Evidence::kSolver) {
    if (!co_await bears_out_the_solver(job, claim, outputs)) co_return std::nullopt;
  }
  Response tied = Response::optimal(answer.evidence, claim.xl,
                                    ConstSpan(outputs).first(shape.objectives), answer.weights);
  tied.gap = gap;
  tied.is_moved = answer.evidence == Evidence::kSolver;
  co_return tied;
}

Task<Vector> scales_between(Job& job, ConstSpan xu, ConstSpan xl, ConstSpan other) {
  constexpr double kStep = 0.01;
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, xu);
  const Space& space = follower.shape.space;
  Probe probe;
  probe.around(to_vector(xl), xl.size() + 1);
  for (const Index v : space.movable(false)) {
    const double step = kStep * std::max(std::abs(xl[v]), std::abs(other[v]));
    probe.x[v][v + 1] = space.snap(v, xl[v] + step <= space.high[v] ? xl[v] + step : xl[v] - step);
  }
  co_await follower.evaluate(probe);
  Vector scales(follower.shape.objectives);
  for (std::size_t i = 1; i < probe.size(); ++i) {
    for (std::size_t k = 0; k < scales.size() && !probe.failed(i); ++k)
      scales[k] += std::abs(probe.outputs[k][i] - probe.outputs[k][0]) / kStep;
  }
  co_return scales;
}

// Near the answer, and not at it, where a variable's coefficient may happen to be zero.
Task<Heeded> heeded_by_follower(Job& job, ConstSpan xu, ConstSpan xl, Indices variables) {
  constexpr double kStep = 0.01;                   // Of a length.
  constexpr std::size_t kMostNumbers = 2'000'000;  // In a batch.
  const Space& space = job.problem().shape(kLower).space;
  Random random;
  const Vector given = shaken(job.problem().shape(kUpper).space, xu, false, kRounded, random);
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, given);
  const Vector centre = shaken(space, xl, false, kRounded, random);
  const std::size_t most = std::max<std::size_t>(kMostNumbers / centre.size(), 1);
  Heeded heeded;
  Pooled<char> is_changed(follower.shape.objectives);
  Probe probe;
  for (std::size_t first = 0; first == 0 || first < variables.size(); first += most) {
    const std::size_t count = std::min(most, variables.size() - first);
    probe.around(centre, count + 1);
    for (std::size_t j = 0; j < count; ++j) {
      const Index v = variables[first + j];
      double& x = probe.x[v][j + 1];
      const double step =
          space.integer[v] ? 1 : kStep * std::min(space.length(v, x), std::abs(x) + 1);
      x = space.snap(v, x + step <= space.high[v] ? x + step : x - step);
    }
    co_await follower.evaluate(probe);
    for (std::size_t j = 0; j < count; ++j) {
      bool has_effect = false;
      for (std::size_t k = 0; k < follower.shape.outputs(); ++k) {
        const double change = std::abs(probe.outputs[k][j + 1] - probe.outputs[k][0]);
        has_effect |= change != 0;
        if (k < is_changed.size() && change != 0) is_changed[k] = 1;
      }
      if (has_effect) heeded.variables.push_back(variables[first + j]);
    }
  }
  heeded.has_placeholder = std::ranges::count(is_changed, 0) > 0;
  co_return heeded;
}

}  // namespace blemo
