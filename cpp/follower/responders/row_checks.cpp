#include "follower/responders/row_checks.hpp"

#include "follower/responders/challenge.hpp"
#include "function/block.hpp"
#include "scaling/calibration.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {
namespace {

struct BlockTuning {
  // A follower of at most this size is one block, and gets so many global searches.
  static constexpr std::size_t kWhole = 100;
  static constexpr int kGlobalSearches = 3;
  // A larger one gets a local solve in so many random blocks of this size. All the Hessians then
  // take as many evaluations as that of one whole follower.
  static constexpr std::size_t kSize = 20;
  static constexpr std::size_t kMostBlocks = 25;
  // A variable's radius is this many times the row's largest value, if its bounds are far wider.
  static constexpr double kRadius = 4;
  static constexpr double kWide = 50;
};

std::vector<Indices> choose_blocks(std::size_t variables, Random& random) {
  Indices order = range_of(0, variables);
  if (variables <= BlockTuning::kWhole) return {order};
  std::vector<Indices> blocks;
  for (std::size_t i = 0; i < std::min(variables, BlockTuning::kSize * BlockTuning::kMostBlocks);
       ++i) {
    std::swap(order[i], order[i + random.below(variables - i)]);
    if (i % BlockTuning::kSize == 0) blocks.emplace_back();
    blocks.back().push_back(order[i]);
  }
  return blocks;
}

Task<double> gain_in_block(Function& follower, const Point& row, Indices variables, Random random) {
  const Space& space = follower.shape.space;
  const auto [least, most] = std::ranges::minmax(row.x);
  const double radius =
      BlockTuning::kRadius * (least == 0 && most == 0 ? 1 : std::max(-least, most));
  LevelShape shape = follower.shape.over({});
  Point start{{}, row.outputs};
  for (const Index v : variables) {
    shape.space.add_from(space, v);
    if (space.width(v) > BlockTuning::kWide * radius)
      shape.space.radius.back() = shape.space.resolution.back() = radius;
    start.x.push_back(row.x[v]);
  }
  shape.space.close(Space::kFollowersFarthest);
  Units units;
  Block block(follower, shape, units, variables, row.x);
  const std::vector<Function*> functions(1, &block);
  units = co_await measure_units(functions, random.fork(0));
  Challenge challenge(block, start, random.fork(1));
  co_await challenge.try_locally();
  for (int search = 0; search < BlockTuning::kGlobalSearches && variables.size() == space.size();
       ++search) {
    co_await challenge.try_globally(Challenge::kBoth);
  }
  co_return challenge.verdict().gain;
}

}  // namespace

Task<RowCheck> refute_by_solver(Job& job, ConstRow row, int other_starts) {
  const Vector outputs = co_await outputs_if_feasible(job, row.xu(), row.xl(), kRounded);
  if (outputs.empty()) co_return RowCheck{kInfinity};
  const std::size_t objectives = job.problem().shape(kLower).objectives;
  const bool is_exact = job.problem().solver()->abilities.kind == FollowerSolver::kExact;
  double gap = 0;
  for (int attempt = 0; attempt <= other_starts; ++attempt) {
    SolveRequest request{row.xu(),
                         {},
                         attempt == 0 ? row.xl() : ConstSpan(),
                         Table(row.xl().size()),
                         SolveRequest::kRefuteHint,
                         row.xl()};
    request.allowance = static_cast<std::int64_t>(job.left(kLower) / 2);
    request.seed = job.random.bits();
    co_await job.solve(request);
    job.settle(request);
    if (request.outcome == Outcome::kUnbounded ||
        (is_exact && request.outcome == Outcome::kUndecided))
      co_return RowCheck{kInfinity};
    for (std::size_t i = 0; i < request.answers.size(); ++i) {
      for (std::size_t k = 0; k < objectives; ++k)
        gap = std::max(gap, outputs[k] - request.objectives[i][k]);
    }
  }
  co_return RowCheck{gap};
}

Task<double> gain_in_blocks(Function& follower, const Point& row, Random& random) {
  double most = 0;
  for (const Indices& block : choose_blocks(row.x.size(), random)) {
    const double gain = co_await gain_in_block(follower, row, block, Random(random.bits()));
    most = std::max(most, gain);
  }
  co_return most;
}

}  // namespace blemo
