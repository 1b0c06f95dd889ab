#include "follower/verify_solver.hpp"

#include "follower/challenge.hpp"
#include "follower/leeway.hpp"
#include "follower/solver_responder.hpp"
#include "local/block.hpp"
#include "local/calibration.hpp"
#include "local/level_function.hpp"
#include "model/solution.hpp"
#include "runtime/budget.hpp"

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
  // A variable's reach is this many times the row's largest value, if its bounds are far wider.
  static constexpr double kReach = 4;
  static constexpr double kWide = 50;
};

std::vector<std::vector<Index>> choose_blocks(std::size_t variables, Random& random) {
  std::vector<Index> order = range_of(0, variables);
  if (variables <= BlockTuning::kWhole) return {order};
  std::vector<std::vector<Index>> blocks;
  for (std::size_t i = 0; i < std::min(variables, BlockTuning::kSize * BlockTuning::kMostBlocks);
       ++i) {
    std::swap(order[i], order[i + random.below(variables - i)]);
    if (i % BlockTuning::kSize == 0) blocks.emplace_back();
    blocks.back().push_back(order[i]);
  }
  return blocks;
}

Task<double> gain_in_block(Function& follower, const Point& row, std::vector<Index> variables,
                           Random random) {
  const Space& space = follower.shape.space;
  const auto [least, most] = std::ranges::minmax(row.x);
  const double reach = BlockTuning::kReach * (least == 0 && most == 0 ? 1 : std::max(-least, most));
  LevelShape shape = follower.shape.over({});
  Point start{{}, row.outputs};
  for (const Index v : variables) {
    shape.space.add_from(space, v);
    if (space.width(v) > BlockTuning::kWide * reach)
      shape.space.reach.back() = shape.space.grain.back() = reach;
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

Task<double> gap_of_row(Job& job, SolverResponder& solver, ConstSolution row) {
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, row.xu());
  Point point{to_vector(row.xl()), {}};
  point.outputs = co_await outputs_if_feasible(job, row.xu(), row.xl(), SolverTuning::kLatitude);
  if (point.outputs.empty()) co_return kInfinity;

  double gap = 0;
  if (follower.shape.objectives == 1) {
    const AnswerMemory::Entry answers = co_await solver.answer(job, row.xu(), Vector(1, 1.0));
    for (const double value : answers.objectives.values())
      gap = std::max(gap, point.outputs[0] - value);
  }
  for (const std::vector<Index>& block : choose_blocks(point.x.size(), job.random)) {
    const double gain = co_await gain_in_block(follower, point, block, Random(job.random.bits()));
    gap = std::max(gap, gain);
  }
  co_return gap;
}

}  // namespace

Vector measure_gaps_of_solver(Evaluator& problem, const Table& solutions, std::uint64_t seed) {
  const Layout layout(problem);
  SolverResponder solver(problem);
  Vector gaps(solutions.size());
  Wave wave{std::vector(gaps.size(), Cost{1, 1, 1}), kNoCaps, Random(seed)};
  wave.numbers_per_job = 4 * static_cast<double>(BlockTuning::kWhole * layout.xl.size);
  run_jobs(problem, wave, [&](Job& job, std::size_t i) -> Task<> {
    gaps[i] = co_await gap_of_row(job, solver, ConstSolution(layout, solutions[i]));
  });
  return gaps;
}

}  // namespace blemo
