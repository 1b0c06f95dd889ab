#include "function/anticipating.hpp"

#include "function/derivatives/stencil.hpp"
#include "local/sqp/sqp.hpp"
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
  Sqp(function, goal, {0, 1}, {}).run(point).result();
  return point.x;
}

struct Bill {
  std::size_t points;
  std::size_t batches;
};

// What a descent takes without anticipation, and with it.
std::pair<Bill, Bill> bills_from(const Vector& start) {
  const LevelShape shape = make_level({{-1, 1, 2}}, 1, 1);
  const Units units{{1, 1}, {0, 0}};
  Disc plain(shape, units);
  Disc model(shape, units);
  Anticipating anticipating(model);
  const Vector end = descend_from(anticipating, start);
  CHECK(end == descend_from(plain, start));
  CHECK(std::hypot(end[0] + 0.6, end[1] + 0.8) < 1e-5);
  return {{plain.points, plain.batches}, {model.points, model.batches}};
}

TEST(anticipation_wastes_one_stencil_at_the_most) {
  Random random;
  for (int i = 0; i < 100; ++i) {
    const auto [plain, ahead] = bills_from({random.uniform(-1, 1), random.uniform(-1, 1)});
    CHECK(ahead.batches < plain.batches && ahead.points <= plain.points + stencil_size(2));
  }
}

TEST(anticipation_saves_batches_for_nothing_near_the_optimum) {
  Random random;
  for (int i = 0; i < 100; ++i) {
    const auto [plain, ahead] =
        bills_from({random.uniform(-0.59, -0.57), random.uniform(-0.79, -0.77)});
    CHECK(ahead.batches + 2 <= plain.batches && ahead.points == plain.points);
  }
}

}  // namespace
}  // namespace blemo::test
