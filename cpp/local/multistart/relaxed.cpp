#include "local/multistart/relaxed.hpp"

namespace blemo {
namespace {

class Relaxed final : public Function {
 public:
  explicit Relaxed(Function& whole)
      : Function(own_shape_, whole.units),
        whole_(whole),
        own_shape_{whole.shape.space, whole.shape.objectives} {
    known_hessians = whole.known_hessians;
  }

  Task<> evaluate(Probe& probe) override {
    co_await whole_.evaluate(probe);
    for (std::size_t i = 0; i < probe.size(); ++i) {
      if (probe.failed(i)) probe.outputs[0][i] = std::nan("");
    }
    probe.outputs.reshape(shape.objectives, probe.size());
  }

 private:
  Function& whole_;
  LevelShape own_shape_;
};

}  // namespace

Task<std::optional<Point>> start_beyond_constraints(Function& function, const Goal& goal,
                                                    Point from, SqpLimits limits) {
  constexpr double kSameStart = 0.005;
  const Space& space = function.shape.space;
  Indices variables = space.movable(false);
  if (variables.empty() || from.failed()) co_return std::nullopt;
  Relaxed relaxed(function);
  Point start{from.x, from.outputs};
  start.outputs.resize(relaxed.shape.outputs());
  Sqp descent(relaxed, goal, std::move(variables), limits);
  co_await descent.run(start);
  if (space.is_within(kSameStart, start.x, from.x)) co_return std::nullopt;
  Probe probe;
  co_await function.evaluate_point(start, probe);
  co_return start;
}

}  // namespace blemo
