#include "bilevel/answer_tests.hpp"

#include "follower/responders/answer_check.hpp"
#include "function/level_function.hpp"
#include "model/row.hpp"

namespace blemo {
namespace {

struct AnswerTestTuning {
  // A follower is searched whole up to these sizes. Hessians make continuous variables expensive.
  static constexpr std::size_t kMostContinuous = 12;
  static constexpr std::size_t kMostVariables = 100;
  static constexpr double kMostEnumerated = 512;
  static constexpr std::size_t kBlocks = 3;
  static constexpr std::size_t kBlockSize = 8;
  // A local solve tries up to so many combinations of integers.
  static constexpr double kEnumerated = 4096;
  // Fewer tests than this make as many global searches each, and more tests make one.
  static constexpr int kFewTests = 3;
  // The calls of a very large follower handle about so many numbers in all, down to a least count.
  static constexpr double kMostNumbers = 1e7;
  static constexpr double kLeastEvaluations = 600;
};

// The points that a local solve tries in order to cover all integers, or 0 if it does not try them.
double enumerated(const Space& space) {
  double combinations = 1;
  for (const Index v : space.movable(true)) combinations *= space.width(v) + 1;
  return combinations <= AnswerTestTuning::kEnumerated ? combinations : 0;
}

bool is_tested_whole(const Space& space) {
  using Tuning = AnswerTestTuning;
  return space.size() <= Tuning::kBlockSize ||
         (space.size() <= Tuning::kMostVariables &&
          space.movable(false).size() <= Tuning::kMostContinuous &&
          enumerated(space) <= Tuning::kMostEnumerated);
}

// A guess at the evaluations that testing one answer takes.
double cost_of_test(const Space& space) {
  using Tuning = AnswerTestTuning;
  const auto local = [](std::size_t variables) {
    const auto count = static_cast<double>(variables);
    return 40 + count * (20 + count);
  };
  if (!is_tested_whole(space)) return Tuning::kBlocks * local(Tuning::kBlockSize);
  const double global = space.size() == 1 ? 100 : 400 + 60 * static_cast<double>(space.size());
  return local(space.movable(false).size()) + global + enumerated(space);
}

// One follower's part of a row, and all that it is given.
struct AnswerAtTest {
  Evaluator* follower;
  Vector given;
  Vector xl;
};

AnswerAtTest answer_of_follower(Evaluator& problem, ConstSpan row, std::size_t follower) {
  const Layout layout(problem);
  const ConstSpan xu = layout.xu.of(row);
  const ConstSpan xl = layout.xl.of(row);
  if (problem.seats().empty()) return {&problem, to_vector(xu), to_vector(xl)};
  const Seat& seat = problem.seats()[follower];
  return {&*seat.follower, to_vector(problem.is_game() ? row : xu),
          to_vector(seat.variables.of(xl))};
}

Task<> test_answer(Job& whole, AnswerAtTest answer, int global_searches, BlockFindings& found) {
  using Tuning = AnswerTestTuning;
  Job job(whole, *answer.follower, Random(whole.random.bits()));
  Point point{answer.xl, {}};
  point.outputs = co_await outputs_if_feasible(job, answer.given, answer.xl, kSolversLatitude);
  if (point.outputs.empty()) co_return;
  const Units unknown;
  LevelFunction follower(job, kLower, unknown, answer.given);
  const BlockEffort effort{.whole = is_tested_whole(follower.shape.space) ? point.x.size() : 0,
                           .global_searches = global_searches,
                           .blocks = Tuning::kBlocks,
                           .size = Tuning::kBlockSize,
                           .budget = job.left(kLower)};
  co_await search_blocks(follower, point, effort, job.random, found);
}

}  // namespace

std::vector<BlockFindings> test_answers(Evaluator& problem, const Table& rows, Indices followers,
                                        std::int64_t allowance, std::uint64_t seed) {
  using Tuning = AnswerTestTuning;
  std::vector<BlockFindings> by_row(rows.size());
  if (rows.empty() || followers.empty()) return by_row;
  Random random(seed);
  Vector costs;
  double cost_of_row = 0;
  double numbers = 0;
  for (std::size_t i = 0; i < followers.size(); ++i) {
    // The allowance may not reach them all.
    std::swap(followers[i], followers[i + random.below(followers.size() - i)]);
    const LevelShape& shape =
        answer_of_follower(problem, rows[0], followers[i]).follower->shape(kLower);
    costs.push_back(cost_of_test(shape.space));
    cost_of_row += costs.back();
    numbers = std::max(numbers, static_cast<double>(shape.variables() + shape.outputs()));
  }
  const double budget =
      std::min(static_cast<double>(allowance),
               std::max(Tuning::kMostNumbers / numbers, Tuning::kLeastEvaluations));
  const auto count = static_cast<std::size_t>(
      std::clamp(budget / cost_of_row, 1.0, static_cast<double>(rows.size())));

  // A test is of one follower at one row. They run side by side, and share the budget by cost.
  Indices tested_rows;
  Wave wave{{}, {0, static_cast<std::int64_t>(budget), 0}, random.fork(0)};
  wave.ends_softly = true;
  double planned = 0;
  for (std::size_t test = 0; test < count * followers.size(); ++test) {
    const double cost = costs[test % followers.size()];
    planned += cost;
    if (test > 0 && planned > budget) break;
    const std::size_t place = test / followers.size();
    tested_rows.push_back(count == 1 ? rows.size() / 2 : place * (rows.size() - 1) / (count - 1));
    wave.costs.push_back({0, cost / cost_of_row, 0});
  }
  std::vector<BlockFindings> found(tested_rows.size());
  const int global_searches = std::ssize(found) < Tuning::kFewTests ? Tuning::kFewTests : 1;
  run_jobs(problem, wave, [&](Job& job, std::size_t test) {
    const std::size_t follower = followers[test % followers.size()];
    return test_answer(job, answer_of_follower(problem, rows[tested_rows[test]], follower),
                       global_searches, found[test]);
  });
  for (std::size_t test = 0; test < found.size(); ++test) {
    BlockFindings& row = by_row[tested_rows[test]];
    row = {std::fmax(row.gain, found[test].gain), row.is_clear || found[test].is_clear};
  }
  return by_row;
}

}  // namespace blemo
