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
  if (!co_await is_tie(job, reversed, kRounded)) co_return false;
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
  co_return co_await is_tie(job, descended, kRounded);
}

}  // namespace

Task<bool> is_tie(Job& job, AnswerPair pair, Latitude latitude) {
  constexpr double kRoundingOfValues = 2e-15;
  constexpr int kTries = 2;
  constexpr double kUnlucky = 1e4;  // By this factor a shake's terms may happen to cancel.
  const double gain = pair.value - pair.alternatives_value;
  if (gain <= kRoundingOfValues * std::abs(pair.value)) co_return true;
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
    for (std::size_t k = 0; k < job.problem().shape(kLower).objectives; ++k)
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
  const AnswerPair pair{claim.xu, claim.xl, answer.xl, total(outputs, shape),
                        total(answer.objectives, shape)};
  if (!co_await is_tie(job, pair)) co_return std::nullopt;
  claim.allowed_misses.insert(claim.allowed_misses.begin(), shape.objectives - 1, 0.0);
  co_await measure_tolerance(job, kLower, claim.xu, claim.xl, outputs, kStrict,
                             claim.allowed_misses);
  if (first_broken(shape, outputs, claim.allowed_misses)) co_return std::nullopt;
  if (answer.evidence == Evidence::kSolver) {
    if (!co_await bears_out_the_solver(job, claim, outputs)) co_return std::nullopt;
  }
  Response tied = Response::optimal(answer.evidence, claim.xl,
                                    ConstSpan(outputs).first(shape.objectives), answer.weights);
  tied.gap = std::max(pair.value - pair.alternatives_value, 0.0);
  co_return tied;
}

}  // namespace blemo
