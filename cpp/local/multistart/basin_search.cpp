#include "local/multistart/basin_search.hpp"

#include <cstring>

#include "core/cholesky.hpp"
#include "core/even_points.hpp"
#include "core/sorter.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct BasinTuning {
  // On a line, a grid of so many cannot miss a basin of 2% of it. In space, these put two or three
  // samples in a basin of 2% of the volume; more dimensions need more for their trend.
  static std::size_t samples(std::size_t dimensions) {
    if (dimensions == 1) return 52;
    return dimensions <= kWellSampledDimensions ? 144 : 256;
  }
  static constexpr std::size_t kMostStarts = 4;
  // A trend has at most this many terms, so that it cannot bend to a few samples.
  static constexpr std::size_t kMostTerms = 50;
  // A sample lies in a dent if it is this many times further below the trend than most are from it,
  // and by more than this share of the values.
  static constexpr double kDent = 4;
  static constexpr double kLeastDent = 1e-7;

  // Fewer would make most samples in a valley look like basins, and more would hide small ones.
  static std::size_t neighbours(std::size_t dimensions) {
    return dimensions == 1 ? 2 : std::min<std::size_t>(3 * dimensions + 2, 40);
  }
};

// Goes through points from the best on. Each distance is measured once, from the better of the two.
class Neighbourhoods {
 public:
  Neighbourhoods(const Table& points, const Indices& best_first)
      : stride_((best_first.size() + kBlock - 1) / kBlock * kBlock),
        places_(points.width() * stride_, kFarAway),
        least_(stride_, std::numeric_limits<float>::infinity()) {
    for (std::size_t place = 0; place < best_first.size(); ++place) {
      for (std::size_t j = 0; j < points.width(); ++j)
        places_[j * stride_ + place] = static_cast<float>(points[best_first[place]][j]);
    }
  }

  // For each place in turn: how many later points are clearly nearer to it than any earlier one is.
  std::size_t count_nearer(std::size_t place) {
    std::int32_t nearer = 0;
    widest([&](auto width) { nearer = count_in_lanes<2 * width()>(place); });
    return static_cast<std::size_t>(nearer);
  }

 private:
  static constexpr std::size_t kBlock = 32;
  static constexpr float kFarAway = std::numeric_limits<float>::infinity();

  // Two vectors at a time, whose sums do not wait for each other.
  template <std::size_t kLanes>
  std::int32_t count_in_lanes(std::size_t place) {
    constexpr float kClearly = 0.99F;
    using Squares = Pack<float, kLanes>;
    using Counts = Pack<std::int32_t, kLanes>;
    const float* const places = places_.data();
    const float* const end = places_.end();
    float* const least = least_.data();
    const std::size_t stride = stride_;
    const float radius = kClearly * least[place];
    const std::size_t first = (place + 1) / (2 * kLanes) * (2 * kLanes);
    Counts counts{};
    Counts later{};
    for (std::size_t i = 0; i < kLanes; ++i) later[i] = static_cast<std::int32_t>(i);
    later += static_cast<std::int32_t>(first) - static_cast<std::int32_t>(place);
    const auto note = [&](const Squares& squares, float* nearest) {
      Squares known;
      std::memcpy(&known, nearest, sizeof known);
      known = squares < known ? squares : known;
      std::memcpy(nearest, &known, sizeof known);
      counts = (later > 0 ? squares : Squares{} + kFarAway) < radius ? counts + 1 : counts;
      later += static_cast<std::int32_t>(kLanes);
    };
    for (std::size_t i = first; i < stride; i += 2 * kLanes) {
      Squares squares{};
      Squares next_squares{};
      for (const float* row = places; row != end; row += stride) {
        Squares values;
        std::memcpy(&values, row + i, sizeof values);
        squares += (values - row[place]) * (values - row[place]);
        std::memcpy(&values, row + i + kLanes, sizeof values);
        next_squares += (values - row[place]) * (values - row[place]);
      }
      note(squares, least + i);
      note(next_squares, least + i + kLanes);
    }
    std::int32_t count = 0;
    for (std::size_t i = 0; i < kLanes; ++i) count += counts[i];
    return count;
  }

  std::size_t stride_;
  Pooled<float> places_;  // A row per variable.
  Pooled<float> least_;   // Each one's squared distance from the nearest that has had its turn.
};

// What the least-squares fit of `values` by the rows of `terms` leaves of each. None if it fails.
Vector residuals_of_fit(const Matrix& terms, Vector values) {
  constexpr double kRidge = 1e-12;  // A hair on the diagonal, for terms that depend on others.
  const std::size_t count = terms.rows();
  Vector factor(row_start(count));
  Vector weights(count);
  vectorised([&] {
    double largest = 0;
    for (std::size_t a = 0; a < count; ++a) {
      double* row = &factor[row_start(a)];
      for (std::size_t b = 0; b <= a; ++b) row[b] = lane_dot(terms[a], terms[b], values.size());
      largest = std::max(largest, row[a]);
    }
    for (std::size_t a = 0; a < count; ++a) factor[row_start(a) + a] += kRidge * largest;
    if (!factorise(factor.data(), count)) return values.clear();
    for (std::size_t a = 0; a < count; ++a) {
      const double* row = &factor[row_start(a)];
      weights[a] =
          (lane_dot(terms[a], values.data(), values.size()) - dot(row, weights.data(), a)) / row[a];
    }
    substitute_back(factor.data(), weights);
    for (std::size_t a = 0; a < count; ++a)
      add_multiple(values.data(), -weights[a], terms[a], values.size());
  });
  return values;
}

class BasinSearch {
 public:
  BasinSearch(Function& function, Indices free)
      : function_(function),
        free_(std::move(free)),
        count_(BasinTuning::samples(free_.size())),
        shares_(free_.size()) {}

  Task<> sample(const Point& known, const Space& box, Random& random) {
    Vector strides = even_strides(free_.size() - 1);
    strides.insert(strides.begin(), 1 / static_cast<double>(count_));
    probe_.around(known.x, count_);
    shares_.resize(count_ + 1);
    for (std::size_t j = 0; j < free_.size(); ++j) {
      const Index v = free_[j];
      const double offset = random.uniform();
      for (std::size_t i = 0; i <= count_; ++i) {
        if (i < count_)
          probe_.x[v][i] = box.at(v, fraction_of(offset + static_cast<double>(i) * strides[j]));
        shares_[i][j] =
            ((i < count_ ? probe_.x[v][i] : known.x[v]) - box.low[v]) / box.width(v) - 0.5;
      }
    }
    return function_.evaluate(probe_);
  }

  // Those to which enough others are nearer than any better one is.
  Pooled<std::size_t> lowest_of_their_neighbours(const Goal& goal, const Point& known) const {
    const Indices order = best_first(goal, known);
    const std::size_t neighbours = BasinTuning::neighbours(free_.size());
    const std::size_t size = order.size();
    Neighbourhoods neighbourhoods(shares_, order);
    Pooled<std::size_t> found;
    for (std::size_t place = 0;
         place + neighbours <= size && found.size() < BasinTuning::kMostStarts; ++place) {
      const std::size_t i = order[place];
      const std::size_t nearer = neighbourhoods.count_nearer(place);
      if (nearer + 1 < neighbours || i == count_ || probe_.failed(i)) continue;
      const bool is_at_end =
          free_.size() == 1 && 0.5 - std::abs(shares_[i][0]) < 1 / static_cast<double>(count_);
      if (nearer >= neighbours || is_at_end) found.push_back(i);
    }
    return found;
  }

  // On a slope, a sample in a small basin may still be higher than its neighbours.
  std::optional<std::size_t> deepest_dent() const {
    const std::size_t n = free_.size();
    const bool has_products = (n + 1) * (n + 2) / 2 <= BasinTuning::kMostTerms;
    const std::size_t width = has_products ? (n + 1) * (n + 2) / 2 : 2 * n + 1;
    Pooled<std::size_t> used;
    Vector heights;
    for (std::size_t i = 0; i < count_; ++i) {
      double height = 0;
      for (std::size_t k = 0; k < function_.shape.objectives; ++k)
        height += probe_.outputs[k][i] / function_.units.scale[k];
      if (!(std::abs(height) < 1e100)) continue;
      used.push_back(i);
      heights.push_back(height);
    }
    if (width > BasinTuning::kMostTerms || used.size() < 4 * width) return std::nullopt;
    Matrix terms;
    terms.reshape(width, used.size());
    std::fill_n(terms[0], used.size(), 1.0);
    for (std::size_t a = 0, term = 1 + n; a < n; ++a) {
      double* own = terms[1 + a];
      for (std::size_t i = 0; i < used.size(); ++i) own[i] = shares_[used[i]][a];
      for (std::size_t b = has_products ? 0 : a; b <= a; ++b)
        std::transform(own, own + used.size(), terms[1 + b], terms[term++], std::multiplies<>());
    }
    Vector residuals = residuals_of_fit(terms, heights);
    if (residuals.empty()) return std::nullopt;
    const auto deepest =
        static_cast<std::size_t>(std::ranges::min_element(residuals) - residuals.begin());
    const double depth = -residuals[deepest];
    for (double& residual : residuals) residual = std::abs(residual);
    if (!all_finite(residuals) ||
        depth <= BasinTuning::kDent * median(residuals, 0) +
                     BasinTuning::kLeastDent * std::abs(median(heights, 0)))
      return std::nullopt;
    return used[deepest];
  }

  Point point(std::size_t i) const {
    Point point;
    probe_.read(i, point);
    return point;
  }

 private:
  Indices best_first(const Goal& goal, const Point& known) const {
    Vector violations(count_ + 1);
    Vector changes(count_ + 1);
    Vector heights(count_ + 1);  // They agree with the order, but do not settle it.
    Vector outputs(probe_.outputs.rows());
    constexpr double kOfInfeasible = 1e30;
    for (std::size_t i = 0; i < count_; ++i) {
      probe_.outputs.read_column(i, outputs);
      const double change = goal.change(function_.units, known.outputs, outputs);
      violations[i] = function_.units.violation(function_.shape, outputs);
      changes[i] = std::isnan(change) ? kInfinity : change;
      heights[i] = violations[i] > 0 ? kOfInfeasible * (2 + 1e3 * violations[i])
                                     : std::clamp(changes[i], -kOfInfeasible, kOfInfeasible);
    }
    Indices order = range_of(0, count_ + 1);
    Sorter(order.size()).sort(order.data(), order.size(), heights.data(), [&](Index a, Index b) {
      return std::tie(violations[a], changes[a], b) < std::tie(violations[b], changes[b], a);
    });
    return order;
  }

  Function& function_;
  const Indices free_;
  const std::size_t count_;
  Probe probe_;
  Table shares_;  // From the middle of the box, of each sample and last of the known point.
};

}  // namespace

Task<std::vector<Point>> starts_in_other_basins(Function& function, const Goal& goal,
                                                const Point& known, Space box, Random random) {
  Indices free = box.movable(false);
  std::ranges::copy(box.movable(true), std::back_inserter(free));
  std::vector<Point> starts;
  if (free.empty()) co_return starts;
  BasinSearch search(function, std::move(free));
  co_await search.sample(known, box, random);
  Pooled<std::size_t> found = search.lowest_of_their_neighbours(goal, known);
  const std::optional<std::size_t> dent = search.deepest_dent();
  if (dent && std::ranges::count(found, *dent) == 0 && is_on<"dent">()) found.push_back(*dent);
  for (const std::size_t i : found) starts.push_back(search.point(i));
  co_return starts;
}

}  // namespace blemo
