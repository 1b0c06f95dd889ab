#include "local/anticipating.hpp"

#include "local/descent.hpp"
#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

// A plane over the unit disc.
struct Disc final : Function {
  using Function::Function;

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(2, probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i) {
      probe.outputs[0][i] = 3 * probe.x[0][i] + 4 * probe.x[1][i];
      probe.outputs[1][i] = square(probe.x[0][i]) + square(probe.x[1][i]) - 1;
    }
    points += probe.size();
    ++batches;
    co_return;
  }

  std::size_t points = 0;
  std::size_t batches = 0;
};

Vector descend_from(Function& function, const Vector& start) {
  Point point{start, {}};
  Probe probe;
  function.evaluate_centre(point, probe).result();
  const Goal goal = Goal::weighted({1.0});
  Descent(function, goal, {0, 1}, {}).run(point).result();
  return point.x;
}

TEST(anticipation_ends_at_the_same_point_in_fewer_batches) {
  const LevelShape shape = make_level({{-1, 1, 2}}, 1, 1);
  const Units units{{1, 1}, {0, 0}};
  Disc plain(shape, units);
  Disc model(shape, units);
  Anticipating anticipating(model);
  Random random;
  for (int i = 0; i < 100; ++i) {
    const Vector start = shape.space.sample(random);
    const Vector end = descend_from(anticipating, start);
    CHECK(end == descend_from(plain, start));
    CHECK(std::hypot(end[0] + 0.6, end[1] + 0.8) < 1e-5);
  }
  CHECK(10 * model.batches < 9 * plain.batches);
  CHECK(100 * model.points < 110 * plain.points);
}

}  // namespace
}  // namespace blemo::test
