#include "core/space.hpp"

namespace blemo {

void Space::add(double lowest, double highest, std::size_t count, bool whole) {
  assert(lowest <= highest);
  low.insert(low.end(), count, lowest);
  high.insert(high.end(), count, highest);
  integer.insert(integer.end(), count, whole);
  unordered.insert(unordered.end(), count, false);
  logarithmic.insert(logarithmic.end(), count, false);
  centre.insert(centre.end(), count, 0);
  radius.insert(radius.end(), count, std::isinf(highest - lowest) ? 1 : kInfinity);
  resolution.insert(resolution.end(), count, radius.back());
}

void Space::add_from(const Space& other, std::size_t variable) {
  add(other.low[variable], other.high[variable], 1, other.integer[variable]);
  unordered.back() = other.unordered[variable];
  logarithmic.back() = other.logarithmic[variable];
  centre.back() = other.centre[variable];
  radius.back() = other.radius[variable];
  resolution.back() = other.resolution[variable];
}

void Space::set_radii(ConstSpan radii) {
  assign(radius, radii);
  resolution = radius;
  std::ranges::fill(centre, 0);
}

void Space::snap(Span point) const {
  assert(point.size() == size());
  for (std::size_t j = 0; j < size(); ++j) point[j] = snap(j, point[j]);
}

bool Space::holds(ConstSpan point) const {
  for (std::size_t j = 0; j < size(); ++j) {
    if (point[j] != snap(j, point[j])) return false;
  }
  return true;
}

void Space::narrow(std::size_t variable, double middle, double half_width) {
  if (integer[variable]) half_width = std::ceil(half_width);
  low[variable] = std::max(low[variable], middle - half_width);
  high[variable] = std::min(high[variable], middle + half_width);
  radius[variable] = resolution[variable] = kInfinity;
}

Space Space::zoomed(double zoom) const {
  Space box = *this;
  for (std::size_t j = 0; j < size(); ++j) {
    if (is_wide(j)) box.narrow(j, anchor(j), zoom * radius[j]);
  }
  return box;
}

Space Space::heart() const {
  Space box = *this;
  for (std::size_t j = 0; j < size(); ++j) {
    if (resolution[j] < kInfinity) box.narrow(j, anchor(j), resolution[j] / 2);
  }
  return box;
}

Space Space::around(ConstSpan point) const {
  Space box = *this;
  for (std::size_t j = 0; j < size(); ++j) {
    if (resolution[j] < kInfinity) box.narrow(j, point[j], length(j, point[j]));
  }
  return box;
}

double Space::any_zoom(Random& random) const {
  // A radius is known only within a factor of about ten, and is more often too long.
  constexpr double kLeastZoom = 0.1;
  constexpr double kNearChance = 0.6;
  constexpr double kWholeChance = 0.5;
  double most = 1;
  for (std::size_t j = 0; j < size(); ++j)
    most = std::max(most, std::min(width(j), kLeadersFarthest) / radius[j]);
  if (random.chance(kNearChance))
    return std::min(random.log_uniform(kLeastZoom, 1 / kLeastZoom), 1.0);
  if (most < kPlausibleZoom && random.chance(kWholeChance)) return most;
  return std::pow(most, std::pow(random.uniform(), 3));
}

Vector Space::sample(Random& random) const {
  if (has_wide()) return zoomed(any_zoom(random)).sample(random);
  Vector point(size());
  for (std::size_t j = 0; j < size(); ++j) point[j] = at(j, random.uniform());
  return point;
}

void Space::close(double farthest) {
  farthest_ = farthest;
  for (std::size_t j = 0; j < size(); ++j) {
    if (std::isinf(low[j])) low[j] = std::min(-farthest_for(j), high[j]);
    if (std::isinf(high[j])) high[j] = std::max(farthest_for(j), low[j]);
  }
}

bool Space::runs_away(ConstSpan point) const {
  for (std::size_t j = 0; j < size(); ++j) {
    const double bound = point[j] > 0 ? high[j] : -low[j];
    if (bound == farthest_for(j) && std::abs(point[j]) > kRunawayShare * bound) return true;
  }
  return false;
}

Indices Space::movable_integers(bool labels) const {
  Indices variables = movable(true);
  erase_if(variables, [&](Index v) { return unordered[v] != labels; });
  return variables;
}

double Space::points() const {
  double count = movable(false).empty() ? 1 : kInfinity;
  for (const Index v : movable(true)) count *= width(v) + 1;
  return count;
}

Vector Space::point(std::size_t place) const {
  Vector values = low;
  for (std::size_t v = 0; v < size(); ++v) {
    const auto count = static_cast<std::size_t>(width(v)) + 1;
    values[v] += static_cast<double>(place % count);
    place /= count;
  }
  return values;
}

Indices Space::movable(bool whole) const {
  Indices variables;
  for (Index j = 0; j < size(); ++j) {
    if (integer[j] == whole && width(j) > 0) variables.push_back(j);
  }
  return variables;
}

}  // namespace blemo
