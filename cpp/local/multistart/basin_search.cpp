#include "local/multistart/basin_search.hpp"

#include <numeric>

#include "core/even_points.hpp"
#include "core/simd.hpp"
#include "local/linear_algebra.hpp"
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

// How many later points are clearly nearer to one than any earlier point is.
std::size_t nearer_than_any_better(std::span<const float> places, std::size_t place,
                                   std::span<float> scratch) {
  constexpr float kClearly = 0.99F;
  std::uint32_t nearer = 0;
  vectorised([&] {
    const std::size_t size = scratch.size();
    float* squares = scratch.data();
    std::fill_n(squares, size, 0.0F);
    for (const float* row = places.data(); row != places.data() + places.size(); row += size) {
      const float own = row[place];
#pragma omp simd
      for (std::size_t i = 0; i < size; ++i) squares[i] += (row[i] - own) * (row[i] - own);
    }
    float least = std::numeric_limits<float>::infinity();
#pragma omp simd reduction(min : least)
    for (std::size_t i = 0; i < place; ++i) least = squares[i] < least ? squares[i] : least;
    std::uint32_t count = 0;
    for (std::size_t i = place + 1; i < size; ++i) count += squares[i] < kClearly * least ? 1 : 0;
    nearer = count;
  });
  return nearer;
}

class BasinSearch {
 public:
  BasinSearch(Function& function, std::vector<Index> free)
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
  std::vector<std::size_t> lowest_of_their_neighbours(const Goal& goal, const Point& known) const {
    const std::vector<std::size_t> order = best_first(goal, known);
    const std::size_t neighbours = BasinTuning::neighbours(free_.size());
    // A row per variable and the best first, so that the distances from one sample vectorise.
    const std::size_t size = order.size();
    Pooled<float> places(free_.size() * size);
    for (std::size_t place = 0; place < size; ++place) {
      for (std::size_t j = 0; j < free_.size(); ++j)
        places[j * size + place] = static_cast<float>(shares_[order[place]][j]);
    }
    Pooled<float> distances(size);
    std::vector<std::size_t> found;
    for (std::size_t place = 0; place < size && found.size() < BasinTuning::kMostStarts; ++place) {
      const std::size_t i = order[place];
      if (i == count_ || probe_.failed(i)) continue;
      const bool is_at_end =
          free_.size() == 1 && 0.5 - std::abs(shares_[i][0]) < 1 / static_cast<double>(count_);
      const std::size_t wanted = neighbours - (is_at_end ? 1 : 0);
      if (place + wanted >= size) continue;
      if (nearer_than_any_better(places, place, distances) >= wanted) found.push_back(i);
    }
    return found;
  }

  // On a slope, a sample in a small basin may still be higher than its neighbours.
  std::optional<std::size_t> deepest_dent() const {
    const std::size_t n = free_.size();
    const bool has_products = (n + 1) * (n + 2) / 2 <= BasinTuning::kMostTerms;
    const std::size_t width = has_products ? (n + 1) * (n + 2) / 2 : 2 * n + 1;
    std::vector<std::size_t> used;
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
    Matrix terms(used.size(), width);
    for (std::size_t row = 0; row < used.size(); ++row) {
      const ConstSpan x = shares_[used[row]];
      double* term = terms[row];
      *term++ = 1;
      for (std::size_t a = 0; a < n; ++a) {
        *term++ = x[a];
        for (std::size_t b = has_products ? 0 : a; b <= a; ++b) *term++ = x[a] * x[b];
      }
    }
    Vector residuals = residuals_of_fit(terms, heights);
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
  std::vector<std::size_t> best_first(const Goal& goal, const Point& known) const {
    std::vector<std::pair<double, double>> heights(count_ + 1);  // The violation, then the goal.
    Point point;
    for (std::size_t i = 0; i < count_; ++i) {
      probe_.read(i, point);
      const double change = goal.change(function_.units, known.outputs, point.outputs);
      heights[i] = {function_.violation(point), std::isnan(change) ? kInfinity : change};
    }
    std::vector<std::size_t> order(count_ + 1);
    std::iota(order.rbegin(), order.rend(), 0);
    std::ranges::stable_sort(order, {}, [&](std::size_t i) { return heights[i]; });
    return order;
  }

  Function& function_;
  const std::vector<Index> free_;
  const std::size_t count_;
  Probe probe_;
  Table shares_;  // From the middle of the box, of each sample and last of the known point.
};

}  // namespace

Task<std::vector<Point>> starts_in_other_basins(Function& function, const Goal& goal,
                                                const Point& known, Space box, Random random) {
  std::vector<Index> free = box.movable(false);
  std::ranges::copy(box.movable(true), std::back_inserter(free));
  std::vector<Point> starts;
  if (free.empty()) co_return starts;
  BasinSearch search(function, std::move(free));
  co_await search.sample(known, box, random);
  std::vector<std::size_t> found = search.lowest_of_their_neighbours(goal, known);
  const std::optional<std::size_t> dent = search.deepest_dent();
  if (dent && std::ranges::count(found, *dent) == 0 && is_on<"dent">()) found.push_back(*dent);
  for (const std::size_t i : found) starts.push_back(search.point(i));
  co_return starts;
}

}  // namespace blemo
