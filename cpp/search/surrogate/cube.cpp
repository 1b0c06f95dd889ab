#include "search/surrogate/cube.hpp"

#include "scaling/survey.hpp"

namespace blemo {
namespace {

// A model of few points guides better than chance does, also in many variables.
constexpr std::size_t kLargestDesign = 7;
constexpr double kLeastShare = 1e-9;  // An objective without weight would leave ties.

bool is_guessed(double low, double high) {
  constexpr double kFar = 1e3;
  return std::min(-low, high) >= kFar;
}

}  // namespace

Cube::Cube(const Evaluator& problem, const Observations& seen)
    : upper_(problem.shape(kUpper).space), scales_(problem.leaders_weights(), 1.0) {
  for (Index v = 0; v < upper_.size(); ++v) {
    if (upper_.width(v) > 0) add_variable(v, seen);
  }
  if (scales_.size() > 1 && problem.seats().empty())
    measure_scales(seen, {0, scales_.size()}, {0, scales_.size()});
  for (const Seat& seat : problem.seats()) {
    if (scales_.size() > 1 && seat.weights.size > 0)
      measure_scales(seen, seat.objectives, seat.weights);
  }
}

// Without a bound, the range reaches beyond the best points by their own extent, and so grows. It
// does so too within bounds that are far out on both sides, while the best points stay near zero.
void Cube::add_variable(Index variable, const Observations& seen) {
  constexpr double kNearZero = 1e-3;  // Of the range.
  double low = upper_.low[variable];
  double high = upper_.high[variable];
  const bool is_open = std::max(-low, high) >= Space::kLeadersFarthest;
  if (is_open || (is_guessed(low, high) && seen.size() > kLargestDesign)) {
    double least = upper_.snap(variable, 0);
    double most = least;
    for (std::size_t k = 0; k < seen.objectives() && seen.size() > 0; ++k) {
      const Index best = std::ranges::min(range_of(0, seen.size()), {}, [&](Index i) {
        return std::pair(seen.violation(i), seen.has_values(i) ? seen.outputs(i)[k] : kInfinity);
      });
      least = std::min(least, seen.xu(best)[variable]);
      most = std::max(most, seen.xu(best)[variable]);
    }
    const double margin = std::max(most - least, Survey::kBlindRadius);
    const bool narrows = !is_open && most - least < kNearZero * (high - low);
    if (narrows || low <= -Space::kLeadersFarthest) low = upper_.snap(variable, least - margin);
    if (narrows || high >= Space::kLeadersFarthest) high = upper_.snap(variable, most + margin);
  }
  variables_.push_back(variable);
  axes_.add(low, high, 1, upper_.integer[variable]);
  axes_.unordered.back() = upper_.unordered[variable];
}

// An objective's scale is its extent over answers to one xu. Failing that, it is that over all.
void Cube::measure_scales(const Observations& seen, Part objectives, Part weights) {
  constexpr std::size_t kMostCompared = 100;
  groups_.push_back(weights);
  axes_.add(0, 1, weights.size - 1);
  for (std::size_t k = 0; k < weights.size; ++k) {
    std::array<double, 2> extents{};
    for (std::size_t i = 0; i < std::min(seen.size(), kMostCompared); ++i) {
      for (std::size_t j = 0; j < i && seen.is_response(i); ++j) {
        if (!seen.is_response(j)) continue;
        double& extent = extents[std::ranges::equal(seen.xu(i), seen.xu(j)) ? 0 : 1];
        extent = std::max(extent, std::abs(objectives.of(seen.lower_objectives(i))[k] -
                                           objectives.of(seen.lower_objectives(j))[k]));
      }
    }
    const double extent = extents[0] > 0 ? extents[0] : extents[1];
    if (extent > 0) scales_[weights.first + k] = std::clamp(extent, 1e-100, 1e100);
  }
}

double Cube::to_cube(std::size_t axis, double value) const {
  const double margin = axes_.integer[axis] ? 0.5 : 0.0;
  return (value - axes_.low[axis] + margin) / (axes_.width(axis) + 2 * margin);
}

void Cube::centre(Span point) const {
  for (std::size_t axis = 0; axis < size(); ++axis)
    point[axis] = is_guessed(axes_.low[axis], axes_.high[axis]) ? to_cube(axis, 0) : 0.5;
}

std::size_t Cube::design_size() const {
  return std::clamp<std::size_t>(size() + 1, 4, kLargestDesign);
}

void Cube::snap(Span point) const {
  for (std::size_t axis = 0; axis < size(); ++axis)
    point[axis] = axes_.integer[axis] ? to_cube(axis, from_cube(axis, point[axis]))
                                      : std::clamp(point[axis], 0.0, 1.0);
}

Vector Cube::point_of(ConstSpan xu, ConstSpan weights) const {
  Vector point;
  for (const Index v : variables_) point.push_back(to_cube(point.size(), xu[v]));
  for (const Part group : groups_) {
    Vector shares = to_vector(group.of(weights));
    std::ranges::transform(shares, group.of(ConstSpan(scales_)), shares.begin(),
                           std::multiplies<>());
    for (auto share = shares.begin(); share + 1 != shares.end(); ++share)
      point.push_back(*share / std::accumulate(share, shares.end(), 1e-300));
  }
  return point;
}

Vector Cube::even_weights() const {
  Vector weights;
  for (const double scale : scales_) weights.push_back(1 / scale);
  normalise_sum(weights);
  return weights;
}

Question Cube::question_at(ConstSpan point) const {
  Question question{upper_.anchors(), Vector(scales_.size(), 1.0), {}};
  std::size_t axis = 0;
  for (const Index v : variables_) {
    question.xu[v] = from_cube(axis, point[axis]);
    ++axis;
  }
  for (const Part group : groups_) {
    double left = 1;
    for (std::size_t k = group.first; k < group.end(); ++k) {
      const double share = k + 1 < group.end() ? left * point[axis++] : left;
      question.weights[k] = std::max(share, kLeastShare) / scales_[k];
      left -= share;
    }
    normalise_sum(group.of(Span(question.weights)));
  }
  return question;
}

double squared_distance(ConstSpan a, ConstSpan b) {
  double total = 0;
  for (std::size_t v = 0; v < a.size(); ++v) total += square(a[v] - b[v]);
  return total;
}

Table latin_hypercube(std::size_t count, std::size_t dimensions, Random random) {
  constexpr std::size_t kMostPairs = 20'000;
  constexpr std::size_t kMostTries = 20;
  Table best(dimensions);
  double widest = -1;
  for (std::size_t tries = std::clamp<std::size_t>(kMostPairs / count / count, 1, kMostTries);
       tries > 0; --tries) {
    Table points(dimensions, Vector(count * dimensions));
    for (std::size_t v = 0; v < dimensions; ++v) {
      for (std::size_t i = 0; i < count; ++i) {
        points[i][v] = (static_cast<double>(i) + random.uniform()) / static_cast<double>(count);
        std::swap(points[i][v], points[random.below(i + 1)][v]);
      }
    }
    double gap = kInfinity;
    for (std::size_t i = 0; i < count; ++i) {
      for (std::size_t j = 0; j < i; ++j)
        gap = std::min(gap, squared_distance(points[i], points[j]));
    }
    if (gap <= widest) continue;
    widest = gap;
    best = std::move(points);
  }
  return best;
}

}  // namespace blemo
