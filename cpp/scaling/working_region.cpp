#include "scaling/working_region.hpp"

#include "function/level_function.hpp"
#include "model/row.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct RegionTuning {
  // If none of so many samples works, in batches that grow to it, the model rarely does.
  static constexpr std::size_t kSamplesToTell = 32;
  static constexpr std::size_t kMostSamples = 4096;
  static constexpr double kShareOfCap = 0.1;
  // Boxes shrink by a factor, and one will do if half of its samples work.
  static constexpr double kShrink = 0.4;
  static constexpr int kZooms = 16;
  static constexpr std::size_t kSamplesOfABox = 6;
};

class RegionFinder {
 public:
  RegionFinder(Job& job, const Evaluator& problem)
      : job_(job),
        shapes_{joint_shape(problem, kUpper), joint_shape(problem, kLower)},
        box_(shapes_[kLower].space.zoomed(1)),
        random_(job.random.fork(1)),
        allowance_(RegionTuning::kShareOfCap * job.left(kLower)) {}

  const Space& box() const { return box_; }

  // Draws until one works. Returns how many it drew.
  Task<std::size_t> sample_until_one_works(std::vector<Vector>& working) {
    std::size_t drawn = 0;
    while (working.empty() && drawn < RegionTuning::kMostSamples && allowance_ > 0) {
      const std::size_t count = std::clamp<std::size_t>(drawn, 2, RegionTuning::kSamplesToTell);
      working = co_await working_samples(box_, count);
      drawn += count;
    }
    co_return drawn;
  }

  // `shrunk` are the variables that a box narrows.
  Task<std::optional<Space>> try_box(const Vector& centre, Part shrunk, double zoom) {
    Space small = box_;
    for (std::size_t v = shrunk.first; v < shrunk.end(); ++v) {
      const double radius = zoom * box_.width(v) / 2;
      small.low[v] = box_.snap(v, centre[v] - radius);
      small.high[v] = box_.snap(v, centre[v] + radius);
    }
    const std::vector<Vector> working =
        co_await working_samples(small, RegionTuning::kSamplesOfABox);
    if (2 * working.size() < RegionTuning::kSamplesOfABox) co_return std::nullopt;
    co_return small;
  }

 private:
  // The leader is asked only where the follower has worked.
  Task<std::vector<Vector>> working_samples(const Space& box, std::size_t count) {
    std::vector<Vector> points;
    allowance_ -= static_cast<double>(count);
    for (std::size_t i = 0; i < count && allowance_ > 0; ++i) points.push_back(box.sample(random_));
    const Units unknown;
    Probe probe;
    for (const Level level : {kLower, kUpper}) {
      const auto size = static_cast<double>(points.size());
      if (points.empty() || size > RegionTuning::kShareOfCap * job_.left(level)) break;
      probe.x.reshape(box.size(), points.size());
      for (std::size_t i = 0; i < points.size(); ++i) probe.x.write_column(i, points[i]);
      JointFunction function(job_, level, shapes_[level], unknown);
      co_await function.evaluate(probe);
      std::vector<Vector> working;
      for (std::size_t i = 0; i < points.size(); ++i) {
        if (!probe.failed(i)) working.push_back(points[i]);
      }
      points = std::move(working);
    }
    co_return points;
  }

  Job& job_;
  const std::array<LevelShape, 2> shapes_;
  const Space box_;
  Random random_;
  double allowance_;
};

void narrow_to(const Space& small, const Space& whole, Evaluator& problem) {
  const std::size_t leaders = problem.shape(kUpper).variables();
  for (std::size_t j = 0; j < small.size(); ++j) {
    if (small.width(j) == whole.width(j) || small.width(j) == 0) continue;
    Space& space = problem.space(j < leaders ? kUpper : kLower);
    const std::size_t v = j < leaders ? j : j - leaders;
    space.centre[v] = small.at(j, 0.5);
    space.radius[v] = space.resolution[v] = small.width(j) / 2;
  }
}

}  // namespace

Task<> find_working_region(Job& job, Evaluator& problem, const Table& starts) {
  RegionFinder finder(job, problem);
  const Space& box = finder.box();
  std::vector<Vector> centres;
  const std::size_t drawn = co_await finder.sample_until_one_works(centres);
  if (drawn <= RegionTuning::kSamplesToTell || !is_on<"working_region">()) co_return;
  centres.resize(std::min<std::size_t>(centres.size(), 1));
  if (!starts.empty()) centres.insert(centres.begin(), to_vector(starts[0]));
  Vector middle(box.size());
  Vector zero(box.size());
  for (std::size_t v = 0; v < box.size(); ++v) {
    middle[v] = box.at(v, 0.5);
    zero[v] = box.snap(v, 0);
  }
  centres.push_back(middle);
  if (zero != middle) centres.push_back(zero);

  const Layout layout(problem);
  for (int step = 1; step <= RegionTuning::kZooms; ++step) {
    for (const Vector& centre : centres) {
      for (const Part shrunk : {layout.xu, layout.xl, layout.variables}) {
        const std::optional<Space> small =
            co_await finder.try_box(centre, shrunk, std::pow(RegionTuning::kShrink, step));
        if (small) co_return narrow_to(*small, box, problem);
      }
    }
  }
}

}  // namespace blemo
