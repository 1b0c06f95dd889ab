#include "follower/verify.hpp"

#include "follower/challenge.hpp"
#include "follower/search_responder.hpp"
#include "follower/verify_solver.hpp"
#include "local/level_function.hpp"
#include "model/solution.hpp"
#include "runtime/budget.hpp"

namespace blemo {
namespace {

constexpr int kGlobalChallenges = 3;
constexpr std::size_t kRivals = 8;

// Rows come from other solvers and from rounded files, so this is looser than our own tolerance.
bool is_feasible_enough(const Function& follower, const Point& point) {
  if (point.failed()) return false;
  const LevelShape& shape = follower.shape;
  for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
    const double allowed = (shape.is_equality(k) ? 1e-4 : 1e-6) * follower.units.scale[k];
    if (shape.excess(k, point.outputs[k]) > allowed + 4 * follower.units.noise[k]) return false;
  }
  return true;
}

}  // namespace

Vector measure_gaps(Evaluator& problem, const Table& solutions, std::uint64_t seed, int threads) {
  if (problem.solver() != nullptr) return measure_gaps_of_solver(problem, solutions, seed);
  const Layout layout(problem);
  const std::size_t count = solutions.size();
  Vector gaps(count);
  if (count == 0) return gaps;
  SearchResponder search(problem);
  std::uint64_t waves = 0;
  const auto run = [&](std::size_t jobs, const Work& work) {
    run_jobs(problem,
             {std::vector(jobs, Cost{1, 1}), kNoCaps, Random(seed).fork(waves++), threads,
              search.traits.numbers_per_job},
             work);
  };
  const auto row = [&](std::size_t i) { return ConstSolution(layout, solutions[i]); };

  run(1, [&](Job& job, std::size_t /*index*/) {
    Table xus(layout.xu.size);
    for (std::size_t i = 0; i < 3; ++i) xus.append(row(i * (count - 1) / 2).xu());
    return search.calibrate(job, xus);
  });

  // The first pass searches each row alone. In the second, rows try each other's best responses.
  std::vector<Point> points(count);
  std::vector<Vector> responses(count);
  run(count, [&](Job& job, std::size_t i) -> Task<> {
    LevelFunction follower(job, kLower, search.units(), row(i).xu());
    points[i].x = to_vector(row(i).xl());
    responses[i] = points[i].x;
    Probe probe;
    co_await follower.evaluate_point(points[i], probe);
    gaps[i] = kInfinity;
    if (!is_feasible_enough(follower, points[i])) co_return;
    Challenge challenge(follower, points[i], job.random);
    co_await challenge.try_locally();
    const int searches = count < 10 ? 4 * kGlobalChallenges : kGlobalChallenges;
    for (int round = 0; round < searches; ++round) co_await challenge.try_globally();
    const Verdict& verdict = challenge.verdict();
    gaps[i] = verdict.gain;
    if (verdict.better) responses[i] = verdict.better->point.x;
  });
  run(count, [&](Job& job, std::size_t i) -> Task<> {
    LevelFunction follower(job, kLower, search.units(), row(i).xu());
    if (gaps[i] == kInfinity) co_return;
    std::vector<Vector> rivals;
    for (std::size_t r = 0; r < std::min(kRivals, count - 1); ++r) {
      const std::size_t adjacent = (r == 0 ? i + 1 : i + count - 1) % count;
      rivals.push_back(responses[r < 2 ? adjacent : job.random.below(count)]);
    }
    Challenge challenge(follower, points[i], job.random);
    co_await challenge.try_rivals(rivals);
    gaps[i] = std::max(gaps[i], challenge.verdict().gain);
  });
  return gaps;
}

}  // namespace blemo
