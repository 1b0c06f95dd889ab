#include "function/remembering.hpp"

#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {
namespace {

struct Counted final : Function {
  using Function::Function;

  Task<> evaluate(Probe& probe) override {
    probe.outputs.reshape(1, probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i)
      probe.outputs[0][i] = probe.x[0][i] + 10 * probe.x[1][i];
    points += probe.size();
    co_return;
  }

  std::size_t points = 0;
};

TEST(a_point_that_comes_again_is_not_evaluated_again) {
  const LevelShape shape = make_level({{0, 9, 2}}, 1);
  const Units units;
  Counted model(shape, units);
  Remembering function(model);
  Random random;
  Probe probe;
  for (int request = 0; request < 200; ++request) {
    probe.x.reshape(2, 1 + random.below(7));
    for (std::size_t v = 0; v < 2; ++v)
      std::generate_n(probe.x[v], probe.size(),
                      [&] { return static_cast<double>(random.below(3)); });
    function.evaluate(probe).result();
    for (std::size_t i = 0; i < probe.size(); ++i)
      CHECK(probe.outputs[0][i] == probe.x[0][i] + 10 * probe.x[1][i]);
  }
  CHECK(model.points <= 9 + 2 * 7);
}

}  // namespace
}  // namespace blemo::test
