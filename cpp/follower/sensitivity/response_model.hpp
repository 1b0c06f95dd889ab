#pragma once

#include "core/space.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// How the follower's answer moves with what the leader varies: a linear model that each step
// corrects along itself (Broyden, 1965). It gives the follower a start, and nothing more.
class ResponseModel {
 public:
  // One that is not wanted predicts no move.
  ResponseModel(const Space& inputs, const Space& lower, bool is_wanted);

  // Adds to xl what the step should bring.
  void predict(ConstSpan from, ConstSpan to, Span xl) const;
  // The second side of a stencil `only_softens` the slopes, since either side may span a jump.
  void learn(ConstSpan from, ConstSpan to, ConstSpan old_xl, ConstSpan new_xl,
             bool only_softens = false);
  // Whether predictions have lately beaten the old answers.
  bool has_skill() const { return skill_ > 0; }

  static void visit(auto& self, const auto& file) {
    file.filled("slopes", self.slopes_, kFinite);
    file.number("skill", self.skill_, {-1, 1});
  }

 private:
  Vector change(ConstSpan from, ConstSpan to) const;

  const Space* inputs_;
  const Space* lower_;
  Vector slopes_;  // A row per variable of the follower's.
  double skill_ = 0;
};

}  // namespace blemo
