#include "tests/bench.hpp"

namespace blemo::test {
namespace {

TEST(closing_audits_take_both_ends_first_and_leave_no_stretch_of_two_per_cent) {
  Bench bench;
  const ChallengeStatistics statistics({});
  const AuditScene scene{bench.archive, statistics, bench.oracle.traits(), false};
  bench.fill(1000);
  for (std::size_t i = 0; i < 1000; ++i) bench.archive.edit(i).set_depth(Depth::kAlternatives);
  Pooled<std::size_t> positions = closing_audits(scene, 0, kInfinity).positions;
  CHECK(positions[0] == 0 && positions[1] == 999 && positions.size() <= 66);
  std::ranges::sort(positions);
  for (std::size_t i = 1; i < positions.size(); ++i) CHECK(positions[i] - positions[i - 1] < 20);

  CHECK(!is_covered(scene));
  for (const std::size_t position : positions) bench.archive.edit(position).audits() = 1;
  CHECK(is_covered(scene) && closing_audits(scene, 0, kInfinity).empty());
}

TEST(rows_face_their_neighbours_before_they_are_returned) {
  Bench bench;
  const ChallengeStatistics statistics({});
  const AuditScene scene{bench.archive, statistics, bench.oracle.traits(), false};
  bench.fill(100);
  const Audits audits = closing_audits(scene, 0, kInfinity);
  CHECK(audits.depth == Depth::kAlternatives && audits.positions.size() == 100);
}

}  // namespace
}  // namespace blemo::test
