#include "follower/verify.hpp"

#include "follower/challenge.hpp"
#include "follower/leeway.hpp"
#include "follower/search_responder.hpp"
#include "follower/verify_program.hpp"
#include "follower/verify_solver.hpp"
#include "local/level_function.hpp"
#include "local/noise.hpp"
#include "model/solution.hpp"
#include "runtime/budget.hpp"

namespace blemo {
namespace {

constexpr std::size_t kRivals = 8;

class Verification {
 public:
  Verification(Evaluator& problem, const Table& solutions)
      : problem_(problem),
        layout_(problem),
        solutions_(solutions),
        search_(problem),
        gaps_(solutions.size()),
        points_(gaps_.size()),
        rivals_(gaps_.size()) {}

  Vector run(std::uint64_t seed, int threads) {
    std::uint64_t waves = 0;
    const auto for_each = [&](std::size_t jobs, Task<> (Verification::*step)(Job&, std::size_t)) {
      const Wave wave{.costs = std::vector(jobs, Cost{1, 1}),
                      .budget = kNoCaps,
                      .streams = Random(seed).fork(waves++),
                      .threads = threads,
                      .numbers_per_job = search_.traits.numbers_per_job};
      run_jobs(problem_, wave, [&](Job& job, std::size_t i) { return (this->*step)(job, i); });
    };
    for_each(1, &Verification::calibrate);
    for_each(gaps_.size(), &Verification::search_alone);
    for_each(gaps_.size(), &Verification::try_other_rows);
    return gaps_;
  }

 private:
  ConstSolution row(std::size_t i) const { return {layout_, solutions_[i]}; }

  Task<> calibrate(Job& job, std::size_t /*index*/) {
    Table xus(layout_.xu.size);
    for (std::size_t i = 0; i < 3; ++i) xus.append(row(i * (gaps_.size() - 1) / 2).xu());
    return calibrate_alone(job, problem_, search_, std::move(xus));
  }

  Task<> search_alone(Job& job, std::size_t i) {
    LevelFunction model(job, kLower, search_.units(), row(i).xu());
    Averaged follower(model);
    Point& point = points_[i];
    rivals_[i] = point.x = to_vector(row(i).xl());
    Probe probe;
    co_await follower.evaluate_point(point, probe);
    gaps_[i] = kInfinity;
    if (point.failed()) co_return;
    Vector leeway = search_.units().leeway_for_noise();
    co_await measure_leeway(job, kLower, row(i).xu(), point.x, point.outputs, kRounded, leeway);
    if (first_broken(follower.shape, point.outputs, leeway)) co_return;

    Challenge challenge(follower, point, job.random);
    co_await challenge.try_locally();
    const int searches =
        global_searches(gaps_.size() < kFewRows ? Depth::kUtmost : Depth::kThorough);
    for (int search = 0; search < searches; ++search)
      co_await challenge.try_globally(Challenge::kBoth);
    const Verdict& verdict = challenge.verdict();
    gaps_[i] = verdict.gain;
    if (const auto& found = verdict.better ? verdict.better : verdict.runner_up)
      rivals_[i] = found->point.x;
  }

  Task<> try_other_rows(Job& job, std::size_t i) {
    const std::size_t count = gaps_.size();
    if (gaps_[i] == kInfinity) co_return;
    std::vector<Vector> rivals;
    for (std::size_t r = 0; r < std::min(kRivals, count - 1); ++r) {
      const std::size_t adjacent = (r == 0 ? i + 1 : i + count - 1) % count;
      rivals.push_back(rivals_[r < 2 ? adjacent : job.random.below(count)]);
    }
    LevelFunction model(job, kLower, search_.units(), row(i).xu());
    Averaged follower(model);
    Challenge challenge(follower, points_[i], job.random);
    co_await challenge.try_rivals(rivals);
    gaps_[i] = std::max(gaps_[i], challenge.verdict().gain);
  }

  Evaluator& problem_;
  const Layout layout_;
  const Table& solutions_;
  SearchResponder search_;
  Vector gaps_;
  std::vector<Point> points_;
  std::vector<Vector> rivals_;  // What each row has to offer the others.
};

}  // namespace

Vector measure_gaps(Evaluator& problem, const Table& solutions, std::uint64_t seed, int threads) {
  if (solutions.empty()) return {};
  if (problem.solver() == nullptr) return Verification(problem, solutions).run(seed, threads);
  const bool is_users = problem.solver()->abilities.kind == FollowerSolver::kUsers;
  return (is_users ? measure_gaps_of_solver : measure_gaps_of_program)(problem, solutions, seed);
}

}  // namespace blemo
