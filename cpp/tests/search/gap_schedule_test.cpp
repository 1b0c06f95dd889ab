#include "search/hybrid/moves/gap_schedule.hpp"

#include "tests/bench.hpp"

namespace blemo::test {
namespace {

// Follows the plans on a straight front, where every prediction is right.
std::size_t corrections_to_fill(Bench& bench, double rows) {
  SolutionArchive& archive = bench.archive;
  GapSchedule schedule;
  std::size_t corrections = 0;
  for (int generation = 0; generation < 100; ++generation) {
    Vector places;
    std::vector<Order> orders;
    for (const Assignment& assignment : schedule.plan(archive, bench.spans, rows, {20, 5})) {
      const double from = archive[assignment.from].xu()[0];
      places.push_back(from + assignment.share * (archive[assignment.to].xu()[0] - from));
      corrections += assignment.corrects ? 1 : 0;
      orders.push_back({0, Order::kFilling, assignment});
    }
    Child::Report report(bench.oracle.layout);
    report.correction = 0;
    Brood brood{{}, bench.population, {}, {}, false};
    for (const Order& order : orders) brood.outcomes.push_back({order, archive[0], report});
    schedule.learn(brood);
    for (const double xu : places) archive.insert(bench.member_at(xu).row());
  }
  return corrections;
}

TEST(the_schedule_spreads_the_rows_evenly_and_stops_correcting_what_is_right) {
  Bench bench;
  SolutionArchive& archive = bench.archive;
  for (const double xu : {0.0, 1.0}) archive.insert(bench.member_at(xu).row());
  CHECK(corrections_to_fill(bench, 100) <= 3);
  CHECK(archive.size() == 100);
  for (std::size_t i = 0; i + 1 < archive.size(); ++i) {
    const double gap = archive[i + 1].xu()[0] - archive[i].xu()[0];
    CHECK(gap > 0.008 && gap < 0.0201);
  }
}

TEST(a_gap_that_cannot_be_filled_is_given_up) {
  Bench bench;
  bench.fill(101);
  for (int i = 0; i < 50; ++i) bench.archive.erase(20);
  GapSchedule schedule;
  std::size_t tries = 0;
  for (int generation = 0; generation < 30; ++generation)
    tries += schedule.plan(bench.archive, bench.spans, 51, {20, 5}).size();
  CHECK(tries >= 2 && tries <= 4);
}

}  // namespace
}  // namespace blemo::test
