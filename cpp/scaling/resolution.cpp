#include "scaling/resolution.hpp"

#include "function/derivatives/derivatives.hpp"

namespace blemo {

Task<> ResolutionFinder::add(Function& function, Point optimum) {
  const std::unique_ptr<Derivatives> measured =
      function.derivatives(function.shape.space.movable(false));
  if (measured->size() == 0) co_return;
  co_await measured->measure(optimum);
  for (std::size_t v = 0; v < least_.size(); ++v) {
    least_[v] = std::min(least_[v], optimum.x[v]);
    most_[v] = std::max(most_[v], optimum.x[v]);
  }
  for (std::size_t k = 0; k < function.shape.objectives; ++k) {
    Shape shape{std::abs(optimum.outputs[k]) + function.units.noise[k] / kRounding,
                Vector(least_.size()), Vector(least_.size())};
    for (std::size_t j = 0; j < measured->size(); ++j) {
      // A kink's second difference is a slope.
      const double bend = std::abs(measured->curvature[k][j]);
      const bool is_kink = measured->kinked[j] != 0;
      shape.jacobian[measured->variables[j]] =
          (std::abs(measured->jacobian[k][j]) + (is_kink ? bend * function.units.step / 2 : 0)) /
          measured->length(j);
      shape.curvature[measured->variables[j]] = is_kink ? 0 : bend / square(measured->length(j));
    }
    shapes_.push_back(std::move(shape));
  }
}

// An objective's size includes what the spread of the optima does to it. 0 if unknown.
double ResolutionFinder::distance_of_effect(const Shape& shape, std::size_t variable) const {
  double size = shape.size;
  for (std::size_t v = 0; v < least_.size(); ++v) {
    const double spread = most_[v] - least_[v];
    size += shape.jacobian[v] * spread + shape.curvature[v] * square(spread);
  }
  if (shape.curvature[variable] > 0) return std::sqrt(size / shape.curvature[variable]);
  return shape.jacobian[variable] > 0 ? size / shape.jacobian[variable] : 0;
}

bool ResolutionFinder::refine(Space& space) const {
  // Optima that nearly coincide, at values near 0, would otherwise leave no length at all.
  constexpr double kMostNarrowing = 1e-4;
  constexpr double kNoEvidence = 1e-8;
  constexpr double kLeastNarrowing = 0.25;
  // Bounds that suit the model are the better guide.
  constexpr double kLeastNarrowingOfRange = 0.02;
  bool has_changed = false;
  for (const Index v : space.movable(false)) {
    if (shapes_.empty()) continue;
    const double middle = (least_[v] + most_[v]) / 2;
    const double radius =
        space.resolution[v] < kInfinity ? space.length(v, middle) / 2 : space.width(v);
    const double coarsest = space.resolution[v] < kInfinity ? kLeastNarrowing * radius
                                                            : kLeastNarrowingOfRange * radius;
    double resolution = 2 * (most_[v] - least_[v]);
    for (const Shape& shape : shapes_)
      resolution = std::max(resolution, distance_of_effect(shape, v));
    if (resolution < kNoEvidence * radius || resolution > coarsest) continue;
    space.radius[v] += std::abs(middle - space.anchor(v));
    space.centre[v] = middle;
    space.resolution[v] = std::max(resolution, kMostNarrowing * radius);
    has_changed = true;
  }
  return has_changed;
}

}  // namespace blemo
