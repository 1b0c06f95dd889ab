#pragma once

#include <vector>

#include "function/function.hpp"

namespace blemo {

// What a descent knows of a function around one point, along some free variables. It does not care
// whether that comes from differences or from the model. Distances are shares of a length.
class Derivatives : public LivesInPool {
 public:
  Derivatives(const LevelShape& shape, Indices free_variables)
      : variables(std::move(free_variables)),
        jacobian(shape.outputs(), size()),
        curvature(jacobian),
        kinked(size()),
        inert(size()),
        wall(size()),
        corner(size()),
        coupled(shape.outputs()),
        ridged(coupled),
        interaction(shape.outputs()),
        interaction_error(interaction),
        value_error(interaction),
        steepness(shape.outputs()),
        space_(shape.space),
        lengths_(size()) {}
  Derivatives(const Derivatives&) = delete;
  Derivatives& operator=(const Derivatives&) = delete;
  virtual ~Derivatives() = default;

  // Fills the members below. Requires an evaluated centre that has not failed.
  Task<> measure(const Point& centre) {
    for (std::size_t j = 0; j < size(); ++j)
      lengths_[j] = space_.length(variables[j], centre.x[variables[j]]);
    return differentiate_at(centre);
  }

  // The Hessian of sum_k multipliers_k output_k. Variables that are `pinned` to a bound, or at a
  // kink, need only their own curvature.
  virtual Task<> measure_hessian(const Point& centre, const Vector& multipliers,
                                 const Pooled<char>& pinned, Matrix& hessian) = 0;
  virtual bool is_hessian_cheap() const { return false; }
  // Whether the model's own slopes around the centre change as an output's Hessian, in the model's
  // units, says.
  virtual bool bears_out(std::size_t /*output*/, Rows<const double> /*hessian*/) const {
    return false;
  }
  // The error that noise leaves in an entry of that Hessian.
  virtual double hessian_error(const Point& centre, const Vector& multipliers) const = 0;

  // Gives neighbour 0 or 1 of the centre along free variable j, with its outputs as measured or as
  // predicted. Returns its signed distance.
  virtual double read_neighbour(std::size_t j, std::size_t which, Point& point) const = 0;

  std::size_t size() const { return variables.size(); }
  double length(std::size_t j) const { return lengths_[j]; }

  // How much an output bends over one length, kinks aside.
  double bending(std::size_t output) const {
    double total = 0;
    for (std::size_t j = 0; j < size(); ++j)
      total += kinked[j] != 0 ? 0 : std::abs(curvature[output][j]) / 2;
    return total;
  }

  const Indices variables;

  // A row per output, a column per free variable.
  Matrix jacobian;
  Matrix curvature;

  // Per free variable.
  Pooled<char> kinked;
  Pooled<char> inert;  // No output moves with it.
  Pooled<int> wall;    // The side, 1 or -1, on which evaluations fail, or kBothSides.
  static constexpr int kBothSides = 2;
  Vector corner;  // Its offset in the point of the stencil that moves all of them.

  // Per output.
  Pooled<char> coupled;  // Its variables interact.
  Pooled<char> ridged;   // It has a kink across the axes, or a jump.
  // What the corner's change has beyond the sum of its parts; NaN if that is not known.
  Vector interaction;
  Vector interaction_error;
  Vector value_error;
  // The sum of its slopes' sizes, each on its gentler side, so that no jump counts.
  Vector steepness;

  SharedHessians last_measured;  // With the last Hessian, if that can serve elsewhere.

 private:
  virtual Task<> differentiate_at(const Point& centre) = 0;

  const Space& space_;
  Vector lengths_;
};

}  // namespace blemo
