#include "tests/solvers/bench.hpp"

namespace blemo::test {
namespace {

TEST(closing_audits_take_both_ends_first_and_leave_no_stretch_of_two_per_cent) {
  Bench bench;
  bench.fill(1000);
  for (std::size_t i = 0; i < 1000; ++i) bench.state.archive[i].set_depth(Depth::kAgainstRivals);
  std::vector<std::size_t> positions =
      closing_audits(bench.context.scene(), 0, kInfinity).positions;
  CHECK(positions[0] == 0 && positions[1] == 999 && positions.size() <= 66);
  std::ranges::sort(positions);
  for (std::size_t i = 1; i < positions.size(); ++i) CHECK(positions[i] - positions[i - 1] < 20);

  CHECK(!is_covered(bench.context.scene()));
  for (const std::size_t position : positions) bench.state.archive[position].audits() = 1;
  CHECK(is_covered(bench.context.scene()) &&
        closing_audits(bench.context.scene(), 0, kInfinity).empty());
}

TEST(rows_face_their_neighbours_before_they_are_returned) {
  Bench bench;
  bench.fill(100);
  const Audits audits = closing_audits(bench.context.scene(), 0, kInfinity);
  CHECK(audits.depth == Depth::kAgainstRivals && audits.positions.size() == 100);
}

}  // namespace
}  // namespace blemo::test
