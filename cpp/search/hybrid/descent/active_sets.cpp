#include "search/hybrid/descent/active_sets.hpp"

#include "local/sqp/local_view.hpp"
#include "search/hybrid/descent/leader_descent.hpp"

namespace blemo {
namespace {

struct ActiveSetTuning {
  static constexpr int kMostRegions = 12;
  static constexpr int kMostFailedSteps = 2;  // More suggest a jump.
  // A limit binds within this share of its scale.
  static constexpr double kBinding = 1e-8;
  // A descent keeps so many steps from a border, so that its stencils stay in the region. Its last
  // step ends this share of a length short of it, which is more than slopes are off by.
  static constexpr double kClearance = 4;
  static constexpr double kLastClearance = 1e-10;
  static constexpr int kLastTries = 3;
  static constexpr double kRetreat = 30;
  // The next region is entered this many clearances deep.
  static constexpr double kCrossing = 2;
};

Indices slack_limits(ConstSpan limits) {
  Indices slack;
  for (Index k = 0; k < limits.size(); ++k) {
    if (limits[k] < -ActiveSetTuning::kBinding) slack.push_back(k);
  }
  return slack;
}

// The induced problem, with some of the follower's limits as its first inequalities.
class Region final : public Function {
 public:
  Region(InducedProblem& whole, Indices borders)
      : Function(own_shape_, own_units_),
        whole_(whole),
        borders_(std::move(borders)),
        own_shape_(whole.shape),
        own_units_(whole.units) {
    own_shape_.inequalities += borders_.size();
    const auto first = static_cast<std::ptrdiff_t>(shape.objectives);
    own_units_.scale.insert(own_units_.scale.begin() + first, borders_.size(), 1.0);
    own_units_.noise.insert(own_units_.noise.begin() + first, borders_.size(), 0.0);
    own_units_.clearance.resize(shape.outputs());
  }

  void keep_clear(double clearance) {
    std::ranges::fill(Span(own_units_.clearance).subspan(shape.objectives, borders_.size()),
                      clearance);
  }

  Point point_at(const Vector& x) const {
    Point point{x, whole_.nearest_outputs(x)};
    Vector limits;
    for (const Index k : borders_) limits.push_back(whole_.nearest_residuals(x)[k]);
    point.outputs.insert(point.outputs.begin() + static_cast<std::ptrdiff_t>(shape.objectives),
                         limits.begin(), limits.end());
    return point;
  }

  bool binds(const Vector& multipliers) const {
    return std::ranges::any_of(ConstSpan(multipliers).subspan(shape.objectives, borders_.size()),
                               [](double multiplier) { return multiplier != 0; });
  }

  Task<> evaluate(Probe& probe) override {
    co_await whole_.evaluate(probe);
    const Matrix own = probe.outputs;
    probe.outputs.reshape(shape.outputs(), probe.size());
    for (std::size_t k = 0; k < own.rows(); ++k)
      std::copy_n(own[k], probe.size(),
                  probe.outputs[k < shape.objectives ? k : k + borders_.size()]);
    for (std::size_t b = 0; b < borders_.size(); ++b)
      std::copy_n(whole_.last_residuals()[borders_[b]], probe.size(),
                  probe.outputs[shape.objectives + b]);
  }

 private:
  InducedProblem& whole_;
  const Indices borders_;
  LevelShape own_shape_;
  Units own_units_;
};

class ActiveSetDescent {
 public:
  ActiveSetDescent(InducedProblem& problem, const Goal& goal, const SqpLimits& limits, Point& best)
      : problem_(problem), goal_(goal), limits_(limits), best_(best) {}

  Task<Ending> run() {
    Point start = best_;
    Ending ending = Ending::kUnsure;
    for (int region = 0; region < ActiveSetTuning::kMostRegions; ++region) {
      const Point before = best_;
      const std::optional<Ending> end = co_await descend_within_region(start);
      const bool has_gained = goal_.prefers(problem_, best_, before, kLeastGain);
      if (region == 0 || has_gained) ending = end.value_or(Ending::kOptimal);
      if (end || (region > 0 && !has_gained)) break;
      co_await problem_.evaluate_point(start, probe_);
      if (start.failed()) break;
    }
    co_return ending;
  }

 private:
  // If it ends on a border, it returns nothing and leaves `start` just beyond it.
  Task<std::optional<Ending>> descend_within_region(Point& start) {
    Region region(problem_, slack_limits(problem_.nearest_residuals(start.x)));
    const Indices variables = region.shape.space.movable(false);
    Point inside = region.point_at(start.x);
    region.keep_clear(ActiveSetTuning::kClearance * region.units.step);
    LocalView view(region);
    Sqp descent(view, goal_, variables, limits_);
    int failures = 0;
    descent.falters = [&](const Point& /*from*/, double /*promise*/) {
      return ++failures > ActiveSetTuning::kMostFailedSteps;
    };
    const Ending ending = co_await descent.run(inside);
    consider(inside.x);
    if (ending != Ending::kOptimal || !region.binds(descent.multipliers())) co_return ending;

    Vector border;
    double clearance = ActiveSetTuning::kLastClearance;
    for (int attempt = 0; attempt < ActiveSetTuning::kLastTries; ++attempt) {
      region.keep_clear(clearance);
      view.adopt_clearance();
      Point last{descent.plan_once_more(inside), {}};
      if (last.x == inside.x) break;
      border = last.x;
      co_await problem_.evaluate_point(last, probe_);
      if (!last.failed()) {
        consider(last.x);
        break;
      }
      clearance *= ActiveSetTuning::kRetreat;
    }
    if (border.empty()) co_return ending;
    for (std::size_t j = 0; j < border.size(); ++j) {
      start.x[j] = region.shape.space.snap(
          j, border[j] + ActiveSetTuning::kCrossing * (border[j] - inside.x[j]));
    }
    co_return std::nullopt;
  }

  void consider(const Vector& x) {
    Point point{x, problem_.nearest_outputs(x)};
    if (goal_.prefers(problem_, point, best_)) best_ = std::move(point);
  }

  InducedProblem& problem_;
  const Goal& goal_;
  const SqpLimits limits_;
  Point& best_;
  Probe probe_;
};

}  // namespace

bool has_met_border(const InducedProblem& problem, const Point& from) {
  const Matrix& last = problem.last_residuals();
  return std::ranges::any_of(slack_limits(problem.nearest_residuals(from.x)),
                             [&](Index k) { return !(last[k][0] < -ActiveSetTuning::kBinding); });
}

Task<Ending> descend_by_active_sets(InducedProblem& problem, const Goal& goal, SqpLimits limits,
                                    Point& point) {
  // A Hessian's points would reach across the border.
  limits.hessian_variables = 0;
  limits.axis_rounds = 0;  // They would not keep clear of it.
  limits.iterations *= 2;
  ActiveSetDescent descent(problem, goal, limits, point);
  co_return co_await descent.run();
}

}  // namespace blemo
