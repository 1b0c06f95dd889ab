#include "search/linear_limits.hpp"

#include "function/level_function.hpp"
#include "runtime/switch.hpp"
#include "scaling/affine_model.hpp"

namespace blemo {
namespace {

struct LimitTuning {
  // A product of two binary variables escapes each test with a chance of at most 3/4.
  static constexpr std::size_t kTests = 12;
  static constexpr double kShareOfCap = 0.05;
  static constexpr double kMostNumbers = 1e7;  // In the batch.
  static constexpr std::size_t kMostRows = 100;
  // Of a row's terms: rounding, that of scaling xu, and a miss that proves the row wrong.
  static constexpr double kRoundingMiss = 1e-13;
  static constexpr double kScalingMiss = 1e-11;
  static constexpr double kPlainMiss = 1e-6;
  static constexpr int kPasses = 8;
  static constexpr int kFinishingPasses = 200;
  // A limit that is worth stating mostly binds.
  static constexpr double kUseUpChance = 0.8;
};

}  // namespace

LinearLimits::LinearLimits(const Space& upper) : upper_(&upper), slopes_{0, upper.size()} {}

std::size_t LinearLimits::evaluations(const LevelShape& leader) {
  return 1 + leader.variables() + LimitTuning::kTests;
}

Task<> LinearLimits::measure(Job& job, Vector variables) {
  const LevelShape& leader = job.problem().shape(kUpper);
  const auto points = static_cast<double>(evaluations(leader));
  if (leader.outputs() == leader.objectives ||
      points > LimitTuning::kShareOfCap * job.left(kUpper) ||
      points * static_cast<double>(variables.size() + leader.outputs()) > LimitTuning::kMostNumbers)
    co_return;
  const LevelShape joint = joint_shape(job.problem(), kUpper);
  const Units unknown;
  JointFunction function(job, kUpper, joint, unknown);
  const AffineModel model = co_await fit_affine(
      function, variables, {leader.variables(), LimitTuning::kTests}, job.random.fork(0));
  for (std::size_t k = leader.objectives; k < leader.outputs(); ++k) {
    Vector row(model.slopes[k], model.slopes[k] + slopes_.size);
    row.push_back(dot(row.data(), variables.data(), slopes_.size) - model.origin.outputs[k]);
    double terms = 0;
    for (std::size_t v = 0; v < slopes_.size; ++v)
      terms += std::abs(row[v]) * std::max(upper_->length(v, variables[v]), std::abs(variables[v]));
    if (model.holds[k] == 0 || !(terms > 0) || rows_.size() == LimitTuning::kMostRows) continue;
    for (double& entry : row) entry /= terms;
    row.push_back(leader.is_equality(k) ? 1 : 0);
    if (all_finite(row)) rows_.append(row);
  }
}

double LinearLimits::excess(std::size_t row, ConstSpan xu) const {
  return dot(rows_[row].data(), xu.data(), xu.size()) - rows_[row][limit_.first];
}

double LinearLimits::miss(std::size_t row, double excess) const {
  const double amount = rows_[row][is_equality_.first] != 0 ? std::abs(excess) : excess;
  return amount > LimitTuning::kRoundingMiss ? amount : 0;
}

void LinearLimits::check_against(ConstSolution member) {
  for (std::size_t row = 0; row < rows_.size() && member.is_feasible(); ++row) {
    if (miss(row, excess(row, member.xu())) > LimitTuning::kPlainMiss) rows_.resize(0);
  }
}

bool LinearLimits::are_met(ConstSpan xu) const {
  for (std::size_t row = 0; row < rows_.size(); ++row) {
    if (miss(row, excess(row, xu)) > 0) return false;
  }
  return true;
}

bool LinearLimits::are_nearly_met(ConstSpan xu) const {
  return std::ranges::all_of(range_of(0, rows_.size()), [&](Index row) {
    return miss(row, excess(row, xu)) <= LimitTuning::kScalingMiss;
  });
}

void LinearLimits::fit(Span xu, Random& random) const {
  if (rows_.empty() || !is_on<"linear_limits">()) return;
  for (int pass = 0; pass < LimitTuning::kPasses && !are_met(xu); ++pass) {
    for (std::size_t row = 0; row < rows_.size(); ++row) project(row, xu);
  }
  step_integers(xu, false, random);
  if (random.chance(LimitTuning::kUseUpChance) && are_met(xu)) step_integers(xu, true, random);
}

// The relaxation method of Motzkin and Schoenberg. Projections only tend to the feasible set, but
// reflections reach one with an interior in finitely many steps.
void LinearLimits::finish_fit(Span xu) const {
  constexpr double kReflection = 2;
  const bool has_continuous = !upper_->movable(false).empty();
  for (int pass = 0; has_continuous && pass < LimitTuning::kFinishingPasses && !are_met(xu);
       ++pass) {
    // Between two opposite limits that leave no interior, reflections would go on for ever.
    const bool reflects = pass < LimitTuning::kFinishingPasses / 2;
    for (std::size_t row = 0; row < rows_.size(); ++row)
      project(row, xu, reflects && rows_[row][is_equality_.first] == 0 ? kReflection : 1);
  }
}

// Along the continuous variables that are not yet at the bound in their way.
void LinearLimits::project(std::size_t row, Span xu, double relaxation) const {
  const double amount = excess(row, xu);
  if (miss(row, amount) == 0) return;
  Vector direction(xu.size());
  for (std::size_t v = 0; v < xu.size(); ++v) {
    const double slope = rows_[row][v];
    const double bound = slope * amount > 0 ? upper_->low[v] : upper_->high[v];
    if (!upper_->integer[v] && xu[v] != bound)
      direction[v] = slope * square(upper_->length(v, xu[v]));
  }
  const double rate = dot(direction.data(), rows_[row].data(), xu.size());
  for (std::size_t v = 0; v < xu.size() && rate > 0; ++v)
    xu[v] = upper_->snap(v, xu[v] - relaxation * amount / rate * direction[v]);
}

// In random order, each integer takes a step if that lessens the misses; or, to use up the limits,
// if it leaves less room and misses none.
void LinearLimits::step_integers(Span xu, bool uses_up, Random& random) const {
  Indices order = upper_->movable_integers(false);
  Vector excesses;
  for (std::size_t row = 0; row < rows_.size(); ++row) excesses.push_back(excess(row, xu));
  const auto badness = [&](Index v, double step) {
    double misses = 0;
    double room = 0;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      misses += miss(row, excesses[row] + step * rows_[row][v]);
      room -= excesses[row] + step * rows_[row][v];
    }
    return std::pair(misses, uses_up ? room : 0);
  };
  for (int pass = 0; pass < (uses_up ? 1 : LimitTuning::kPasses); ++pass) {
    // Wide ranges take longer steps in later passes.
    for (std::size_t i = 0; i < order.size(); ++i) {
      std::swap(order[i], order[i + random.below(order.size() - i)]);
      const Index v = order[i];
      const double longest = uses_up && upper_->width(v) > 1 ? 0 : std::exp2(pass);
      for (const double wanted : {longest, -longest, 1.0, -1.0}) {
        const double step = upper_->snap(v, xu[v] + wanted) - xu[v];
        if (longest == 0 || step == 0 || badness(v, step) >= badness(v, 0)) continue;
        xu[v] += step;
        for (std::size_t row = 0; row < rows_.size(); ++row) excesses[row] += step * rows_[row][v];
        break;
      }
    }
    if (order.empty() || badness(0, 0).first == 0) return;
  }
}

}  // namespace blemo
