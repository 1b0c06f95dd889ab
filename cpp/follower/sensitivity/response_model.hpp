#pragma once

#include "model/row.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// How the follower's answer moves with xu where the search now is: a linear model that each child
// corrects along its own step (Broyden, 1965). It gives the follower a start, and nothing more.
class ResponseModel {
 public:
  ResponseModel(const Evaluator& problem, bool is_wanted);

  // Adds to the child's xl what its step from `origin` should bring.
  void predict(ConstRow origin, RowView<double> child) const;
  // From a response that started at the prediction.
  void learn(ConstRow origin, ConstRow child);

  static void visit(auto& self, const auto& file) {
    file.filled("slopes", self.slopes_, kFinite);
    file.number("skill", self.skill_, {-1, 1});
  }

 private:
  double change(std::size_t variable, ConstRow origin, ConstRow child) const;

  const Space* upper_;
  const Space* lower_;
  Vector slopes_;     // A row per variable of the follower's.
  double skill_ = 0;  // Positive while predictions beat the origin's own answer.
};

// Moves a variable towards `target`, but stops short of a bound. Models are often steepest there.
double predicted_value(const Space& space, std::size_t variable, double value, double target);

}  // namespace blemo
