#pragma once

#include "local/goal.hpp"

namespace blemo {

// A function without its constraints. A descent on it crosses the gaps between the pieces of a
// feasible set, at whose edges any other would stop.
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

// Where a brief descent on it ends, with all outputs; nothing if that is next to `from`.
Task<std::optional<Point>> start_beyond_constraints(Function& function, const Goal& goal,
                                                    Point from);

}  // namespace blemo
