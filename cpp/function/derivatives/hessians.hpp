#pragma once

#include <memory>

#include "core/space.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

class Derivatives;

// The second derivatives of a function's coupled outputs at one point. They take about n^2
// evaluations, so they serve again wherever a stencil bears them out.
class Hessians {
 public:
  explicit Hessians(std::size_t variables)
      : variables_(variables), covered_(variables), rows_(entries().end()) {}

  // Whether so many Hessians are worth their memory.
  static bool is_small(std::size_t outputs, std::size_t variables);

  // `hessian` is in shares of the lengths at which `measured` stands. It has zeros off the diagonal
  // for the variables that are not covered.
  void add(std::size_t output, const Matrix& hessian, const Derivatives& measured);
  void cover(std::size_t variable) { covered_[variable] = 1; }

  // The Hessian of sum_k multipliers_k output_k where `measured` stands, rescaled to the curvatures
  // of its stencil. False unless that explains how the variables interact there.
  bool recall(const Derivatives& measured, const Vector& multipliers, const Pooled<char>& pinned,
              Matrix& hessian) const;

  static void visit(auto& self, const auto& file) {
    file.filled("covered", self.covered_, kShare);
    file.table(self.rows_, {{"output", kOutput, kCount},
                            {"unexplained", kUnexplained, kFinite},
                            {"hessian", self.entries(), kFinite}});
  }
  bool empty() const { return rows_.empty(); }

 private:
  static constexpr Part kOutput{0, 1};
  // Of the stencil's corner, where it was measured: what the uncovered variables add.
  static constexpr Part kUnexplained{1, 1};
  Part entries() const { return {2, variables_ * variables_}; }  // In the model's units.

  bool add_output(ConstSpan row, const Derivatives& measured, double multiplier,
                  Matrix& hessian) const;

  std::size_t variables_;
  Vector covered_;
  Table rows_;
};

using SharedHessians = std::shared_ptr<const Hessians>;

}  // namespace blemo
