#include "local/multistart/axis_scan.hpp"

#include <array>
#include "runtime/switch.hpp"

namespace blemo {
namespace {

constexpr std::size_t kMostDeepenedDips = 32;
constexpr int kDeepeningRounds = 3;
// Samples over all axes, and the least and the most on one.
constexpr std::size_t kScanSamples = 120;
constexpr std::size_t kLeastPerAxis = 8;
constexpr std::size_t kMostPerAxis = 32;

// A low sample on an axis, between two higher ones. Infeasible samples are infinitely high.
struct Dip {
  std::size_t variable;
  std::array<double, 3> places;
  std::array<double, 3> heights;

  // The bottom of the parabola through the three; NaN if there is none.
  double bottom() const {
    const double left = (places[1] - places[0]) * (heights[2] - heights[1]);
    const double right = (places[2] - places[1]) * (heights[0] - heights[1]);
    return places[1] + 0.5 * ((places[2] - places[1]) * right - (places[1] - places[0]) * left) /
                           (left + right);
  }

  void narrow(double place, double height) {
    std::size_t side = place < places[1] ? 0 : 2;
    if (height < heights[1]) {
      side = 2 - side;
      std::swap(place, places[1]);
      std::swap(height, heights[1]);
    }
    places[side] = place;
    heights[side] = height;
  }
};

class AxisScan {
 public:
  AxisScan(Function& function, const Goal& goal, const Point& centre, Space box)
      : function_(function),
        goal_(goal),
        centre_(centre),
        space_(std::move(box)),
        strata_(std::clamp(kScanSamples / space_.size(), kLeastPerAxis, kMostPerAxis) - 2) {}

  Task<> sample(Random random) {
    const std::size_t samples = strata_ + 2;
    probe_.around(centre_.x, samples * space_.size());
    for (std::size_t v = 0; v < space_.size(); ++v) {
      double* row = probe_.x[v] + v * samples;
      for (std::size_t i = 0; i < strata_; ++i) {
        row[i] = space_.at(
            v, (static_cast<double>(i) + random.uniform()) / static_cast<double>(strata_));
      }
      // The last two look close by, for a narrow neighbouring basin or a false stop.
      const Space& bounds = function_.shape.space;
      row[strata_] = bounds.snap(v, centre_.x[v] + random.log_uniform(1e-4, 0.1) * space_.width(v));
      row[strata_ + 1] =
          bounds.snap(v, centre_.x[v] - random.log_uniform(1e-4, 0.1) * space_.width(v));
    }
    co_await function_.evaluate(probe_);
    for (std::size_t column = 0; column < probe_.size(); ++column) {
      probe_.read(column, outer_);
      if (!outer_.failed() && goal_.prefers(function_, outer_, centre_)) offer(outer_);
    }
    if (best) co_return;
    for (std::size_t v = 0; v < space_.size(); ++v) find_dips(v, v * samples);
  }

  // Samples fall on the walls of narrow wells, whose heights say little of their depths.
  Task<> deepen_dips() {
    std::ranges::stable_sort(dips_, {}, [](const Dip& dip) { return dip.heights[1]; });
    dips_.resize(std::min(dips_.size(), kMostDeepenedDips));
    for (int round = 0; round < kDeepeningRounds; ++round) {
      erase_if(dips_, [](const Dip& dip) { return !std::isfinite(dip.bottom()); });
      if (dips_.size() < 2 || !is_on<"deepened_dips">()) co_return;
      probe_.around(centre_.x, dips_.size());
      for (std::size_t i = 0; i < dips_.size(); ++i)
        probe_.x[dips_[i].variable][i] = space_.snap(dips_[i].variable, dips_[i].bottom());
      co_await function_.evaluate(probe_);
      for (std::size_t i = 0; i < dips_.size(); ++i) {
        probe_.read(i, outer_);
        dips_[i].narrow(outer_.x[dips_[i].variable], height(outer_));
        if (!outer_.failed()) offer(outer_);
      }
    }
  }

  std::optional<Point> best;

 private:
  double height(const Point& point) const {
    if (function_.violation(point) > 0) return kInfinity;
    return goal_.change(function_.units, centre_.outputs, point.outputs);
  }

  void offer(const Point& point) {
    if (!best || goal_.prefers(function_, point, *best)) best = point;
  }

  void find_dips(std::size_t v, std::size_t first) {
    const double* places = probe_.x[v];
    for (std::size_t i = first; i < first + strata_; ++i) {
      const bool above = places[i] > centre_.x[v];
      if (above ? i == first : i + 1 == first + strata_) continue;
      probe_.read(i, outer_);
      probe_.read(above ? i - 1 : i + 1, inner_);
      const bool same_side = above ? inner_.x[v] > centre_.x[v] : inner_.x[v] < centre_.x[v];
      if (!same_side || !goal_.prefers(function_, outer_, inner_, 1e-12)) continue;
      offer(outer_);
      if (i == first || i + 1 == first + strata_) continue;
      Dip dip{v, {places[i - 1], places[i], places[i + 1]}, {}};
      for (std::size_t j = 0; j < dip.heights.size(); ++j) {
        probe_.read(i - 1 + j, inner_);
        dip.heights[j] = height(inner_);
      }
      if (dip.heights[1] < std::min(dip.heights[0], dip.heights[2])) dips_.push_back(dip);
    }
  }

  Function& function_;
  const Goal& goal_;
  const Point& centre_;
  const Space space_;
  const std::size_t strata_;
  std::vector<Dip> dips_;
  Probe probe_;
  Point inner_;
  Point outer_;
};

}  // namespace

Task<std::optional<Point>> best_start_on_axes(Function& function, const Goal& goal,
                                              const Point& centre, Space box, Random random) {
  AxisScan scan(function, goal, centre, std::move(box));
  co_await scan.sample(random);
  co_await scan.deepen_dips();
  co_return scan.best;
}

}  // namespace blemo
