#include "search/hybrid/descent/cutting.hpp"

#include "follower/ties/relaxation.hpp"
#include "follower/ties/tie_test.hpp"
#include "local/sqp/local_view.hpp"
#include "local/sqp/sqp.hpp"
#include "search/hybrid/descent/leader_descent.hpp"

namespace blemo {
namespace {

struct CuttingTuning {
  // Variables in which a held answer differs from a solver's. Each takes an evaluation.
  static constexpr std::size_t kMostDiffering = 1000;
  // Its quadratic programs are dense.
  static constexpr std::size_t kMostVariables = 60;
  static constexpr std::size_t kMostFreedVariables = 30;
  static constexpr std::size_t kMostConstraints = 500;
  static constexpr SqpLimits kLimits{
      .iterations = 8, .axis_rounds = 2, .hessian_variables = 12, .may_land = false};
  // Rounds, and those added for each variable while cuts cost no evaluations.
  static constexpr std::size_t kRounds = 4;
  static constexpr std::size_t kRoundsPerVariable = 6;
  // Far beyond the region, an answer differs in many ways at once and says little of its border.
  // So the follower is asked a share of the way there, which follows how often the answer holds.
  static constexpr double kShrink = 0.5;
  static constexpr double kGrowth = 3;
  static constexpr double kLeastShare = 0.1;
  // A gain of less than this share of an objective's span is not worth a response.
  static constexpr double kLeastGain = 1e-11;
  // A variable within this share of a length of the follower's own answer takes that value. On the
  // floor of a bowl, rounding would otherwise let the leader pull it aside.
  static constexpr double kSameValue = 1e-3;
};

Units units_with(Units units, const Vector& spans) {
  std::ranges::copy(spans, units.scale.begin());
  return units;
}

class Cutting {
 public:
  Cutting(Job& job, const Oracle& oracle, const Certifier& certifier, Solution solution,
          const Vector& spans, const Relaxation::Freedom& freedom)
      : job_(job),
        oracle_(oracle),
        certifier_(certifier),
        best_(solution),
        moves_xl_(!freedom.xl.empty()),
        problem_(job, units_with(oracle.leader_units(), spans), freedom, solution.variables()),
        trials_(oracle.layout, 2),
        inside_(problem_.start()) {}

  Task<> run(std::optional<Goal> goal) {
    if (!co_await problem_.prepare()) co_return;
    // An objective that never changes is a placeholder, and says nothing of the solver's ties.
    if (best_.evidence() == Evidence::kSolver && !(problem_.followers_change() > 0)) co_return;
    Point point{inside_, {}};
    co_await problem_.evaluate_point(point, probe_);
    if (point.failed()) co_return;
    goal_ = goal ? *goal : goal_of_leader(point.outputs, problem_.shape.objectives, job_.random);
    const std::size_t rounds =
        CuttingTuning::kRounds +
        (problem_.is_affine() ? CuttingTuning::kRoundsPerVariable : 1) * inside_.size();
    double share = 1;
    bool is_planned = false;
    for (std::size_t round = 0; round < rounds; ++round) {
      if (!is_planned && !co_await plan_within_cuts(point)) co_return;
      Vector aim = point.x;
      for (std::size_t j = 0; j < aim.size() && share < 1; ++j)
        aim[j] = inside_[j] + share * (aim[j] - inside_[j]);
      is_planned = co_await holds_at(aim);
      if (is_planned && share == 1) co_return;
      if (is_planned) {
        inside_ = aim;
        share = std::min(CuttingTuning::kGrowth * share, 1.0);
        continue;
      }
      if (!answer().is_response() || !co_await problem_.add_cut(answer().xl(), aim)) co_return;
      if (problem_.is_affine())
        share = std::max(share * CuttingTuning::kShrink, CuttingTuning::kLeastShare);
    }
  }

 private:
  Solution held() { return trials_[0]; }
  Solution answer() { return trials_[1]; }

  // Returns whether that promises the leader more than it has.
  Task<bool> plan_within_cuts(Point& point) {
    if (point.outputs.size() != problem_.shape.outputs())
      co_await problem_.evaluate_point(point, probe_);
    if (point.failed()) co_return false;
    LocalView view(problem_);
    Sqp descent(view, goal_, range_of(0, point.x.size()), CuttingTuning::kLimits);
    co_await descent.run(point);
    co_await regain_feasibility(view, CuttingTuning::kLimits, point);
    co_return view.violation(point) == 0 && is_gain(point.outputs, CuttingTuning::kLeastGain);
  }

  bool is_gain(const Vector& objectives, double least) const {
    return !best_.is_feasible() ||
           goal_.change(problem_.units, to_vector(best_.upper_objectives()), objectives) < -least;
  }

  void consider(ConstSolution candidate) {
    if (candidate.is_feasible() ? is_gain(to_vector(candidate.upper_objectives()), 0)
                                : candidate.violation() < best_.violation())
      best_.become(candidate);
  }

  // Whether the follower, whose answer is left in `answer`, does no better than what is held.
  Task<bool> holds_at(Vector point) {
    held().become(best_);
    problem_.write(point, held().variables());
    answer().become(held());
    co_await oracle_.respond(job_, answer());
    const std::vector<Vector> other_basins = certifier_.other_basins();
    if (answer().is_response() && !other_basins.empty()) {
      Solutions local_optima(oracle_.layout);
      co_await certifier_.challenge(job_, answer(), Depth::kAlternatives, other_basins,
                                    local_optima);
    }
    if (!answer().is_response()) co_return false;
    consider(answer());
    const Space& lower = job_.problem().shape(kLower).space;
    for (std::size_t v = 0; v < lower.size(); ++v) {
      double& x = held().xl()[v];
      if (!lower.integer[v] && moves_xl_ &&
          std::abs(x - answer().xl()[v]) <= CuttingTuning::kSameValue * lower.length(v, x))
        x = answer().xl()[v];
    }
    if (answer().evidence() == Evidence::kSolver) {
      if (!co_await keep_what_is_ignored()) co_return false;
    }
    for (const Index v : job_.problem().reported()) held().xl()[v] = answer().xl()[v];
    if (held().is_at(answer())) co_return true;
    const bool is_tied =
        co_await certifier_.certify_tie(job_, held(), answer(), problem_.allowed_misses(),
                                        moves_xl_ ? problem_.followers_change() : 0);
    if (is_tied) consider(held());
    co_return is_tied;
  }

  // False if that would take too many evaluations, so that the held answer cannot be used.
  Task<bool> keep_what_is_ignored() {
    Indices differing;
    for (const Index v : range_of(0, held().xl().size())) {
      if (held().xl()[v] != answer().xl()[v]) differing.push_back(v);
    }
    if (differing.empty()) co_return true;
    if (differing.size() > CuttingTuning::kMostDiffering) co_return false;
    const Heeded heeded = co_await heeded_by_follower(job_, held().xu(), held().xl(), differing);
    for (const Index v : differing) {
      if (!std::ranges::binary_search(heeded.variables, v)) held().xl()[v] = answer().xl()[v];
    }
    co_return true;
  }

  Job& job_;
  const Oracle& oracle_;
  const Certifier& certifier_;
  const Solution best_;
  const bool moves_xl_;
  Relaxation problem_;
  Solutions trials_;
  Vector inside_;  // The last point at which the answer held.
  Goal goal_;
  Probe probe_;
};

}  // namespace

double responses_per_cutting(const LevelShape& leader) {
  return static_cast<double>(CuttingTuning::kRounds +
                             std::min(leader.variables(), CuttingTuning::kMostVariables));
}

// Independent followers are each at their best where the sum of their objectives is.
bool can_cut(const Evaluator& problem) {
  return problem.followers_weights() == 1 && !problem.is_game() && !problem.is_pessimistic() &&
         problem.shape(kLower).outputs() <= CuttingTuning::kMostConstraints;
}

bool can_free_xl(const Evaluator& problem) {
  const std::size_t variables = problem.shape(kLower).space.movable(false).size();
  return can_cut(problem) && variables > 0 && variables <= CuttingTuning::kMostFreedVariables;
}

Task<> cut_towards_tie(Job& job, const Oracle& oracle, const Certifier& certifier,
                       Solution solution, const Vector& spans, bool moves_xl,
                       std::optional<Goal> goal) {
  Relaxation::Freedom freedom;
  freedom.xu = job.problem().shape(kUpper).space.movable(false);
  if (moves_xl) freedom.xl = job.problem().shape(kLower).space.movable(false);
  erase_if(freedom.xl,
           [&](Index v) { return std::ranges::binary_search(job.problem().reported(), v); });
  if (moves_xl && solution.evidence() == Evidence::kSolver) {
    Heeded heeded = co_await heeded_by_follower(job, solution.xu(), solution.xl(), freedom.xl);
    freedom.xl = std::move(heeded.variables);
  }
  job.random.keep_some(freedom.xu, CuttingTuning::kMostVariables);
  const Vector noise = oracle.follower().noise();
  if (freedom.xu.size() + freedom.xl.size() == 0 || largest_size(noise) > 0) co_return;
  Cutting cutting(job, oracle, certifier, solution, spans, freedom);
  try {
    co_await cutting.run(std::move(goal));
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the best so far stands.
  }
}

}  // namespace blemo
