#include "search/hybrid/portfolio.hpp"

#include "tests/check.hpp"

namespace blemo::test {
namespace {

Portfolio cheap_dear_and_unused() {
  return Portfolio({{"cheap", 1, {1, 9, 1}}, {"dear", 1, {10, 90, 10}}, {"unused", 0, {1, 1, 1}}});
}

TEST(equal_shares_buy_equal_evaluations) {
  const auto drawn = cheap_dear_and_unused().draw(1100, true);
  CHECK(std::ranges::count(drawn, 0) == 1000 && std::ranges::count(drawn, 1) == 100);
  CHECK(drawn.size() == 1100 && drawn.front() == 1);
}

TEST(a_dear_arm_saves_its_share_for_its_turn) {
  Portfolio portfolio = cheap_dear_and_unused();
  CHECK(std::ranges::count(portfolio.draw(110, false), 1) == 0);
  CHECK(std::ranges::count(portfolio.draw(110, true), 1) == 20);
}

TEST(the_arm_that_gains_gets_most_and_the_other_keeps_its_fixed_share) {
  Portfolio portfolio({{"a", 1, {1, 1, 1}}, {"b", 1, {1, 1, 1}}});
  for (int i = 0; i < 50; ++i)
    portfolio.learn({{0, {1, 1, 1}, 0.1, true}, {1, {1, 1, 1}, 0, false}});
  CHECK(std::ranges::count(portfolio.draw(1000, true), 1) == 150);
}

TEST(costs_are_learnt_and_stored_by_name) {
  Portfolio portfolio = cheap_dear_and_unused();
  for (int i = 0; i < 99; ++i) portfolio.learn({{0, {5, 70, 5}, 0, false}});
  Snapshot snapshot;
  Portfolio::visit(portfolio, SnapshotWriter(snapshot).section("moves"));
  Portfolio later({{"new", 1, {1, 2, 1}}, {"cheap", 1, {1, 9, 1}}});
  Portfolio::visit(later, SnapshotReader(snapshot).optional_section("moves"));
  CHECK(later.cost(0)[kLower] == 2 && std::abs(later.cost(1)[kLower] - 70) < 1e-6);
  CHECK(later.is_dear(1) && !later.is_dear(0));
}

}  // namespace
}  // namespace blemo::test
