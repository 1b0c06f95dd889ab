#include "follower/block_search.hpp"

#include "follower/responders/challenge.hpp"
#include "function/block.hpp"
#include "scaling/calibration.hpp"
#include "scaling/features.hpp"

namespace blemo {
namespace {

struct BlockSearchTuning {
  // An inexact solver may miss by this share of each variable's size, or by the next of the
  // objective's value or spread. That is ten times the usual gap of a MILP solver.
  static constexpr double kInexactMove = 1e-2;
  static constexpr double kInexactValue = 1e-3;
};

std::vector<Indices> draw_blocks(std::size_t variables, const BlockEffort& effort, Random& random) {
  Indices order = range_of(0, variables);
  if (variables <= effort.whole) return {order};
  std::vector<Indices> blocks;
  for (std::size_t i = 0; i < std::min(variables, effort.size * effort.blocks); ++i) {
    std::swap(order[i], order[i + random.below(variables - i)]);
    if (i % effort.size == 0) blocks.emplace_back();
    blocks.back().push_back(order[i]);
  }
  return blocks;
}

// Each continuous variable of x moved down and up, by what an inexact solver may miss it by.
Probe inexact_moves(const Space& space, const Vector& x) {
  const Indices movable = space.movable(false);
  Probe probe;
  probe.around(x, 2 * movable.size());
  for (std::size_t i = 0; i < probe.size(); ++i) {
    const Index v = movable[i / 2];
    const double size = std::max(std::abs(x[v]), std::min(space.width(v), 1.0));
    const double step = BlockSearchTuning::kInexactMove * size;
    probe.x[v][i] = space.snap(v, x[v] + (i % 2 == 0 ? -step : step));
  }
  return probe;
}

bool is_clear_gain(const Function& block, const Point& start, const Point& better,
                   const Probe& moves) {
  for (std::size_t k = 0; k < block.shape.objectives; ++k) {
    const double value = start.outputs[k];
    const auto change = [&](std::size_t i) {
      return moves.failed(i) ? 0 : std::abs(moves.outputs[k][i] - value);
    };
    double explained = 0;
    for (std::size_t i = 0; i < moves.size(); i += 2)
      explained += std::max(change(i), change(i + 1));
    const double slight =
        BlockSearchTuning::kInexactValue * std::min(std::abs(value), block.units.scale[k]);
    if (value - better.outputs[k] > std::max(explained, slight)) return true;
  }
  return false;
}

Task<> search_block(Function& follower, const Point& row, Indices variables, BlockEffort effort,
                    Random random, BlockFindings& found) {
  const LevelShape shape =
      follower.shape.over(space_around_answer(follower.shape.space, row.x, variables));
  Point start{{}, row.outputs};
  for (const Index v : variables) start.x.push_back(row.x[v]);
  Units units;
  Block block(follower, shape, units, variables, row.x);
  const std::vector<Function*> functions(1, &block);
  units = co_await measure_units(functions, random.fork(0), {effort.budget});
  // They come first, since a search may use up what is left.
  Probe moves = inexact_moves(shape.space, start.x);
  co_await block.evaluate(moves);

  Challenge challenge(block, start, random.fork(1));
  const Verdict& verdict = challenge.verdict();
  const int global_searches = variables.size() == row.x.size() ? effort.global_searches : 0;
  for (int search = 0; search <= global_searches; ++search) {
    Task<> attempt =
        search == 0 ? challenge.try_locally() : challenge.try_globally(Challenge::kBoth);
    try {
      co_await attempt;
    } catch (const Job::OutOfBudget&) {
      if (!verdict.better) continue;
    }
    found.gain = std::fmax(found.gain, verdict.gain);
    if (verdict.better) found.is_clear |= is_clear_gain(block, start, verdict.better->point, moves);
  }
}

}  // namespace

Task<> search_blocks(Function& follower, const Point& row, BlockEffort effort, Random& random,
                     BlockFindings& found) {
  for (const Indices& block : draw_blocks(row.x.size(), effort, random))
    co_await search_block(follower, row, block, effort, Random(random.bits()), found);
}

}  // namespace blemo
