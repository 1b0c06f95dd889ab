// BFGS with a weak Wolfe line search (Lewis and Overton, 2013). It passes the kinks of a maximum or
// a CVaR, at which SQP stalls: its steps end beside a kink, and its matrix learns to go along them.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

struct KinkTuning {
  static constexpr std::size_t kIterationsPerVariable = 40;
  static constexpr int kMostTrials = 24;  // Along a line.
  static constexpr double kSufficientGain = 1e-4;
  static constexpr double kFlatter = 0.7;
  static constexpr double kStep = 2e-8;       // Of a length, for differences.
  static constexpr double kAside = 1e-3;      // It starts so far off the kink that it may be on.
  static constexpr double kFirstStep = 1e-2;  // Of a length.
  static constexpr double kPenalty = 30;
  // It ends once so many iterations, and two for each variable, have together gained next to
  // nothing.
  static constexpr std::size_t kLeastWindow = 4;
};

double dot(const Vector& a, const Vector& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

// Its coordinates are shares of the variables' lengths.
class KinkedDescent {
 public:
  explicit KinkedDescent(Walk& walk)
      : function_(walk.problem), space_(function_.shape.space), best_(walk.point), here_(best_) {
    for (std::size_t v = 0; v < here_.x.size(); ++v)
      lengths_.push_back(space_.length(v, here_.x[v]));
  }

  Task<> run(Random random) {
    const std::size_t size = lengths_.size();
    Vector aside(size);
    for (double& share : aside) share = random.normal();
    here_ = co_await moved(aside, KinkTuning::kAside);
    Vector slopes = co_await gradient();
    if (!(dot(slopes, slopes) > 0)) co_return;
    inverse_.assign(size, Vector(size));
    for (std::size_t v = 0; v < size; ++v)
      inverse_[v][v] = KinkTuning::kFirstStep / std::sqrt(dot(slopes, slopes));
    double earlier = kInfinity;
    for (std::size_t i = 1; i <= KinkTuning::kIterationsPerVariable * size; ++i) {
      const Vector before = here_.x;
      if (!co_await search_line(direction(slopes), slopes)) co_return;
      const Vector next = co_await gradient();
      learn(before, slopes, next);
      slopes = next;
      if (i % (KinkTuning::kLeastWindow + 2 * size) > 0) continue;
      if (!(merit(here_.outputs) < earlier - kLeastGain)) co_return;
      earlier = merit(here_.outputs);
    }
  }

 private:
  double merit(const Vector& outputs) const {
    if (!all_finite(outputs)) return kInfinity;
    return outputs[0] / function_.units.scale[0] +
           KinkTuning::kPenalty * function_.units.violation(function_.shape, outputs);
  }

  Task<Point> moved(const Vector& way, double length, const Point* from = nullptr) {
    Point point = from != nullptr ? *from : here_;
    for (std::size_t v = 0; v < way.size(); ++v)
      point.x[v] = space_.snap(v, point.x[v] + length * way[v] * lengths_[v]);
    co_await function_.evaluate_point(point, probe_);
    if (merit(point.outputs) < merit(best_.outputs)) best_ = point;
    co_return point;
  }

  Task<Vector> gradient() {
    Vector slopes(lengths_.size());
    if (here_.failed()) co_return slopes;
    probe_.around(here_.x, slopes.size());
    for (std::size_t v = 0; v < slopes.size(); ++v) {
      const double step = KinkTuning::kStep * lengths_[v];
      probe_.x[v][v] += here_.x[v] + step <= space_.high[v] ? step : -step;
    }
    co_await function_.evaluate(probe_);
    Point beside;
    for (std::size_t v = 0; v < slopes.size(); ++v) {
      probe_.read(v, beside);
      const double run = (beside.x[v] - here_.x[v]) / lengths_[v];
      if (!beside.failed() && run != 0)
        slopes[v] = (merit(beside.outputs) - merit(here_.outputs)) / run;
      if (is_held(v, -slopes[v])) slopes[v] = 0;
    }
    co_return slopes;
  }

  bool is_held(std::size_t v, double way) const {
    return here_.x[v] == (way > 0 ? space_.high[v] : space_.low[v]);
  }

  Vector direction(const Vector& slopes) const {
    Vector way;
    for (const Vector& row : inverse_) {
      const double own = -dot(row, slopes);
      way.push_back(is_held(way.size(), own) ? 0 : own);
    }
    return way;
  }

  // By bisection. The slope along the line takes one response, and not a gradient.
  Task<bool> search_line(Vector way, const Vector& slopes) {
    const double slope = dot(way, slopes);
    const double nudge = KinkTuning::kStep / std::sqrt(dot(way, way));
    double low = 0;
    double high = kInfinity;
    double length = 1;
    for (int trial = 0; trial < KinkTuning::kMostTrials && slope < 0 && length > nudge; ++trial) {
      const Point point = co_await moved(way, length);
      const double value = merit(point.outputs);
      if (!(value < merit(here_.outputs) + KinkTuning::kSufficientGain * length * slope)) {
        high = length;
      } else {
        const Point ahead = co_await moved(way, nudge, &point);
        if (merit(ahead.outputs) - value >= KinkTuning::kFlatter * slope * nudge) {
          here_ = point;
          co_return true;
        }
        low = length;
      }
      length = high < kInfinity ? (low + high) / 2 : 2 * length;
    }
    co_return false;  // At a jump, or at the end of the digits.
  }

  void learn(const Vector& before, const Vector& slopes, const Vector& next) {
    Vector step;
    Vector change;
    for (std::size_t v = 0; v < before.size(); ++v) {
      step.push_back((here_.x[v] - before[v]) / lengths_[v]);
      change.push_back(next[v] - slopes[v]);
    }
    const double curvature = dot(step, change);
    if (!(curvature > 0)) return;
    Vector bent;
    for (const Vector& row : inverse_) bent.push_back(dot(row, change));
    const double gain = (1 + dot(change, bent) / curvature) / curvature;
    for (std::size_t i = 0; i < step.size(); ++i) {
      for (std::size_t j = 0; j < step.size(); ++j)
        inverse_[i][j] +=
            gain * step[i] * step[j] - (bent[i] * step[j] + step[i] * bent[j]) / curvature;
    }
  }

  Function& function_;
  const Space& space_;
  Point& best_;
  Point here_;
  Vector lengths_;
  std::vector<Vector> inverse_;  // Of the Hessian.
  Probe probe_;
};

Task<> descend_past_kinks(Child& child) {
  constexpr double kShareOfCap = 0.6;
  co_await child.stay();
  if (!child.solution.has_values()) co_return;
  child.limit_overrun(Child::kLongOverrun, kShareOfCap);
  DescentPlan plan = child.plan(false);
  plan.ends_at_best = false;
  plan.before = [&child](Walk& walk) -> Task<bool> {
    KinkedDescent descent(walk);
    co_await descent.run(child.random);
    co_return false;
  };
  co_await child.follow(std::move(plan));
}

// Where SQP has ended without seeing an optimum: after its first descent, and before the run ends.
void plan_after_sqp(Agenda& agenda) {
  constexpr double kLeastAffordable = 4;
  const std::size_t arm = agenda.arm_of("nonsmooth_bfgs");
  const bool is_due =
      agenda.stage == Agenda::kLastLook || (agenda.stage == Agenda::kOpening && agenda.round == 1);
  if (is_due && !agenda.has_found_optimum && !agenda.scene.archive.empty() &&
      agenda.affordable(arm) >= kLeastAffordable)
    agenda.orders.push_back({arm, Order::kFilling});
}

}  // namespace

Move nonsmooth_bfgs(const Situation& situation) {
  const bool applies = !situation.has_front() && !situation.has_trade_offs() &&
                       !situation.responder.knows_regions &&
                       situation.leader().space.movable(false).size() > 2;
  return {.name = "nonsmooth_bfgs",
          .propose = [](const Parents& parents, Proposal proposal,
                        Random& /*random*/) { proposal.child.become(parents.population[0]); },
          .develop = descend_past_kinks,
          .purpose = Purpose::kDescent,
          .usual_responses = responses_per_descent(situation.leader()),
          .stays = true,
          .plan = applies ? plan_after_sqp : nullptr};
}

}  // namespace blemo::moves
