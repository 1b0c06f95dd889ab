#include "local/direct/stairs.hpp"

#include <array>

namespace blemo {
namespace {

// Shares of a length. They double, so that one lands on the next stair wherever it starts.
constexpr std::array kStrides = {0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64};
constexpr int kMostFlights = 4;
constexpr double kLeastGain = 4;  // In errors of the merit.

Vector places_along(const Space& space, Index variable, double from) {
  Vector places;
  for (const double stride : kStrides) {
    for (const double side : {-1.0, 1.0}) {
      const double place =
          space.snap(variable, from + side * stride * space.length(variable, from));
      if (place != from && std::ranges::count(places, place) == 0) places.push_back(place);
    }
  }
  return places;
}

Task<bool> take_best_stride(Function& function, const Merit& merit, Index variable, Point& point) {
  const Vector places = places_along(function.shape.space, variable, point.x[variable]);
  Probe probe;
  probe.around(point.x, places.size());
  std::ranges::copy(places, probe.x[variable]);
  co_await function.evaluate(probe);
  bool has_moved = false;
  Point other;
  for (std::size_t i = 0; i < probe.size(); ++i) {
    probe.read(i, other);
    if (other.failed() || !(merit.change(point, other) < -kLeastGain * merit.error(point)))
      continue;
    std::swap(point, other);
    has_moved = true;
  }
  co_return has_moved;
}

}  // namespace

Task<bool> descend_stairs(Function& function, const Merit& merit, std::vector<Index> variables,
                          Point& point) {
  bool has_moved = false;
  for (const Index variable : variables) {
    for (int flight = 0; flight < kMostFlights; ++flight) {
      const bool has_gained = co_await take_best_stride(function, merit, variable, point);
      if (!has_gained) break;
      has_moved = true;
    }
  }
  co_return has_moved;
}

}  // namespace blemo
