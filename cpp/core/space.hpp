#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "core/matrix.hpp"
#include "core/random.hpp"

namespace blemo {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// One level's variables. Bounds are whole where the variable is an integer. They are finite,
// unless only a solver that the model brings sets the variables.
struct Space {
  Vector low;
  Vector high;
  std::vector<bool> integer;

  void add(double lowest, double highest, std::size_t count = 1, bool whole = false) {
    low.insert(low.end(), count, lowest);
    high.insert(high.end(), count, highest);
    integer.insert(integer.end(), count, whole);
  }

  std::size_t size() const { return low.size(); }
  double width(std::size_t variable) const { return high[variable] - low[variable]; }

  // The nearest value that the variable may take; the lower bound for NaN.
  double snap(std::size_t variable, double value) const {
    if (!(value > low[variable])) return low[variable];
    return std::min(integer[variable] ? std::round(value) + 0.0 : value, high[variable]);
  }
  bool holds(ConstSpan point) const {
    for (std::size_t j = 0; j < size(); ++j) {
      if (point[j] != snap(j, point[j])) return false;
    }
    return true;
  }
  void snap(Span point) const {
    assert(point.size() == size());
    for (std::size_t j = 0; j < size(); ++j) point[j] = snap(j, point[j]);
  }

  // The value a `fraction` of the way along the range, with equal shares for whole numbers.
  double at(std::size_t variable, double fraction) const {
    const double margin = integer[variable] ? 0.5 : 0.0;
    return snap(variable, low[variable] - margin + fraction * (width(variable) + 2 * margin));
  }
  Vector sample(Random& random) const {
    Vector point(size());
    for (std::size_t j = 0; j < size(); ++j) point[j] = at(j, random.uniform());
    return point;
  }

  // The largest difference in any variable, as a share of its range.
  double distance(ConstSpan a, ConstSpan b) const {
    assert(a.size() == size() && b.size() == size());
    double largest = 0;
    for (std::size_t j = 0; j < size(); ++j) {
      if (width(j) > 0) largest = std::max(largest, std::abs(a[j] - b[j]) / width(j));
    }
    return largest;
  }

  bool is_within(double reach, ConstSpan a, ConstSpan b) const {
    for (std::size_t j = 0; j < size(); ++j) {
      if (std::abs(a[j] - b[j]) > reach * width(j)) return false;
    }
    return true;
  }

  // The variables of one kind that are not fixed.
  std::vector<Index> movable(bool whole) const {
    std::vector<Index> variables;
    for (Index j = 0; j < size(); ++j) {
      if (integer[j] == whole && width(j) > 0) variables.push_back(j);
    }
    return variables;
  }
};

// One level of a problem. Its outputs come in this order: objectives to minimise, inequalities
// that must be <= 0, equalities that must be 0.
struct LevelShape {
  Space space;
  std::size_t objectives = 1;
  std::size_t inequalities = 0;
  std::size_t equalities = 0;

  std::size_t variables() const { return space.size(); }
  std::size_t outputs() const { return objectives + inequalities + equalities; }
  bool is_equality(std::size_t output) const { return output >= objectives + inequalities; }

  // By how much a constraint's value misses.
  double excess(std::size_t output, double value) const {
    return is_equality(output) ? std::abs(value) : std::max(value, 0.0);
  }

  // The sum of what constraints miss by, in the model's own units; infinite if failed.
  double raw_violation(ConstSpan values) const {
    if (!all_finite(values)) return kInfinity;
    double total = 0;
    for (std::size_t k = objectives; k < outputs(); ++k) total += excess(k, values[k]);
    return total;
  }
};

}  // namespace blemo
