#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "core/matrix.hpp"
#include "core/random.hpp"

namespace blemo {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// One level's variables. Bounds are whole where the variable is an integer, and may be infinite.
//
// Where bounds are far wider than anything that happens within them, their width says nothing. Such
// a variable is "wide": it has a radius, within which of its anchor the model has its features.
struct Space {
  // Where a search stops if there is no bound. The follower's is much further, so that it can
  // follow the leader; integers stop where doubles hold them no more.
  static constexpr double kLeadersFarthest = 0x1p53;
  static constexpr double kFollowersFarthest = 1e30;
  static constexpr double kRunawayShare = 0.01;  // Of that, beyond which a variable has run away.
  // Bounds of no more radii than this may well be meant, so they get samples and steps too.
  static constexpr double kPlausibleZoom = 1e3;

  Vector low;
  Vector high;
  Pooled<bool> integer;
  Pooled<bool> unordered;    // An integer that only labels its values.
  Pooled<bool> logarithmic;  // The model gets its exponential.
  Vector centre;             // Zero, unless its optima are known to lie elsewhere.
  Vector resolution;         // Half its least length; at most its radius.
  Vector radius;             // Infinite for a variable that is not wide.

  void add(double lowest, double highest, std::size_t count = 1, bool whole = false);
  void add_from(const Space& other, std::size_t variable);

  void set_radii(ConstSpan radii);

  std::size_t size() const { return low.size(); }
  double width(std::size_t variable) const { return high[variable] - low[variable]; }
  bool is_wide(std::size_t variable) const { return radius[variable] < kInfinity; }
  bool is_plausibly_wide(std::size_t variable) const {
    return is_wide(variable) && width(variable) < kPlausibleZoom * radius[variable];
  }
  bool has_wide() const { return std::ranges::min(radius) < kInfinity; }
  double anchor(std::size_t variable) const { return snap(variable, centre[variable]); }

  Vector anchors() const {
    Vector point = centre;
    snap(point);
    return point;
  }

  // The unit in which a search measures a variable at this value: its range, unless its resolution
  // is finer.
  double length(std::size_t variable, double value) const {
    return std::min(width(variable),
                    2 * std::max(resolution[variable], std::abs(value - centre[variable])));
  }

  // The nearest value that the variable may take; the lower bound for NaN.
  double snap(std::size_t variable, double value) const {
    if (!(value > low[variable])) return low[variable];
    return std::min(integer[variable] ? std::round(value) + 0.0 : value, high[variable]);
  }
  void snap(Span point) const;
  bool holds(ConstSpan point) const;

  // Any value of an integer but this one, each as likely.
  double other_value(std::size_t variable, double value, Random& random) const {
    if (width(variable) == 0) return value;
    const double other =
        low[variable] +
        static_cast<double>(random.below(static_cast<std::size_t>(width(variable))));
    return other < value ? other : other + 1;
  }

  // The value a `fraction` of the way along a finite range, with equal shares for whole numbers.
  double at(std::size_t variable, double fraction) const {
    const double margin = integer[variable] ? 0.5 : 0.0;
    return snap(variable, low[variable] - margin + fraction * (width(variable) + 2 * margin));
  }

  // These narrow the wide variables' bounds: to `zoom` radii from the anchor, to half a resolution
  // from it, and to a length from a point. The result has no wide variable.
  Space zoomed(double zoom) const;
  Space heart() const;
  Space around(ConstSpan point) const;
  // Mostly about 1, but at times anything up to the bounds.
  double any_zoom(Random& random) const;

  // Uniform within the bounds; for wide variables, within those of any zoom.
  Vector sample(Random& random) const;

  // The largest difference in any variable, as a share of its length.
  double distance(ConstSpan a, ConstSpan b) const {
    assert(a.size() == size() && b.size() == size());
    double largest = 0;
    for (std::size_t j = 0; j < size(); ++j) {
      if (a[j] != b[j])
        largest = std::max(largest, std::abs(a[j] - b[j]) / length_between(j, a[j], b[j]));
    }
    return largest;
  }

  bool is_within(double share, ConstSpan a, ConstSpan b) const {
    for (std::size_t j = 0; j < size(); ++j) {
      if (std::abs(a[j] - b[j]) > share * length_between(j, a[j], b[j])) return false;
    }
    return true;
  }

  // Replaces missing bounds by the farthest that a search goes.
  void close(double farthest);
  // Whether a variable is on its way to such a bound.
  bool runs_away(ConstSpan point) const;

  // How many points it has; infinite if a continuous variable can move.
  double points() const;
  // The one at a place in their order, in which the first variable changes fastest.
  Vector point(std::size_t place) const;

  // The variables of one kind that are not fixed.
  Indices movable(bool whole) const;
  // The movable integers of one kind: labels, or those with an order.
  Indices movable_integers(bool labels) const;

 private:
  double length_between(std::size_t variable, double a, double b) const {
    return resolution[variable] < kInfinity ? std::max(length(variable, a), length(variable, b))
                                            : width(variable);
  }
  void narrow(std::size_t variable, double middle, double half_width);
  double farthest_for(std::size_t variable) const {
    return integer[variable] ? std::min(farthest_, kLeadersFarthest) : farthest_;
  }

  double farthest_ = kInfinity;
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
  LevelShape over(Space other) const {
    return {std::move(other), objectives, inequalities, equalities};
  }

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
