#include "core/lane_ranker.hpp"

#include "core/random.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

struct Ranked {
  // With few `levels`, values tie and points repeat.
  Ranked(std::size_t size, double levels, double infeasible, Random& random)
      : values(2, size), violation(size), crowding(size), rank(size), survivors(size / 2) {
    const double bend = random.uniform();
    for (std::size_t i = 0; i < size; ++i) {
      const double along = std::floor(levels * random.uniform()) / levels;
      values[0][i] = 1e3 * along - 500;
      values[1][i] = std::floor(levels * bend * random.uniform()) / levels - along;
      violation[i] = random.chance(infeasible) ? std::ceil(3 * random.uniform()) : 0;
    }
  }

  Scores scores() const { return {values.from(0), 2, violation.data(), violation.size()}; }

  bool agrees_with_ranker() {
    Ranked plain = *this;
    Ranker ranker(rank.size());
    const auto kept =
        ranker.select(scores(), survivors.size(), plain.rank.data(), plain.crowding.data());
    return std::ranges::is_permutation(kept, survivors) && std::ranges::all_of(kept, [&](Index i) {
             return rank[i] == plain.rank[i] && crowding[i] == plain.crowding[i];
           });
  }

  Matrix values;
  Vector violation;
  Vector crowding;
  Indices rank;
  Indices survivors;
};

TEST(each_lane_is_ranked_as_it_would_be_alone) {
  Random random;
  std::size_t ranked = 0;
  for (int round = 0; round < 300; ++round) {
    const std::size_t size = 2 * (2 + random.below(63));
    std::vector<Ranked> populations;
    std::vector<LaneRanker::Lane> lanes(1 + random.below(LaneRanker::kLanes));
    populations.reserve(lanes.size());
    for (LaneRanker::Lane& lane : lanes) {
      Ranked& own = populations.emplace_back(size, random.chance(0.5) ? 12 : 0x1p50,
                                             square(random.uniform()), random);
      lane = {own.scores(), own.rank.data(), own.crowding.data(), own.survivors.data()};
    }
    LaneRanker(size, size / 2).select(lanes);
    for (std::size_t i = 0; i < lanes.size(); ++i) {
      ranked += lanes[i].is_ranked ? 1 : 0;
      CHECK(!lanes[i].is_ranked || populations[i].agrees_with_ranker());
    }
  }
  CHECK(ranked > 500);
}

}  // namespace
}  // namespace blemo::test
