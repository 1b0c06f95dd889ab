#include "core/point_index.hpp"

#include "core/space.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

TEST(the_nearest_points_are_those_that_a_scan_finds) {
  Space grid;
  grid.add(0, 4, 3, true);
  PointIndex index(3);
  Table points(3);
  Random random;
  for (std::size_t added = 0; added < 600; ++added) {
    Vector point = grid.sample(random);
    if (added % 2 == 0) point[0] = random.log_uniform(1e-9, 4);
    double least = kInfinity;
    Pooled<std::size_t> expected;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const double distance = square(points[i][0] - point[0]) + square(points[i][1] - point[1]) +
                              square(points[i][2] - point[2]);
      if (distance < least) expected.clear();
      least = std::min(least, distance);
      if (distance == least) expected.push_back(i);
    }
    CHECK(std::ranges::is_permutation(index.nearest(point), expected));
    index.add(point, added);
    points.append(point);
  }
}

}  // namespace
}  // namespace blemo::test
