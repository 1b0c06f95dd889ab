#include "solvers/hybrid/holding.hpp"

#include "follower/leeway.hpp"
#include "local/descent.hpp"
#include "local/local_view.hpp"
#include "solvers/hybrid/held_problem.hpp"
#include "solvers/hybrid/leader_descent.hpp"

namespace blemo {
namespace {

struct HoldTuning {
  // Its quadratic programs are dense.
  static constexpr std::size_t kMostVariables = 60;
  static constexpr std::size_t kMostFreedVariables = 30;
  static constexpr std::size_t kMostConstraints = 500;
  static constexpr DescentLimits kLimits{
      .iterations = 8, .axis_rounds = 2, .hessian_variables = 12, .may_land = false};
  // Rounds, and those added for each variable while rivals cost no evaluations.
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

class Holding {
 public:
  Holding(Job& job, const Game& game, Member member, HoldPlan plan,
          const HeldProblem::Freedom& freedom)
      : job_(job),
        game_(game),
        best_(member),
        plan_(std::move(plan)),
        problem_(job, game, freedom, member, plan_.spans),
        trials_(game.layout, 2),
        inside_(problem_.read(member)) {}

  Task<> run() {
    if (!co_await problem_.prepare()) co_return;
    // An objective that never changes is a placeholder, and says nothing of the solver's ties.
    if (best_.evidence() == Evidence::kSolver && !(problem_.followers_change() > 0)) co_return;
    Point point{inside_, {}};
    co_await problem_.evaluate_point(point, probe_);
    if (point.failed()) co_return;
    goal_ = plan_.objective ? goal_of_one(*plan_.objective, plan_.spans.size())
                            : goal_of_leader(point.outputs, plan_.spans.size(), job_.random);
    if (!plan_.moves_xu) co_await problem_.add_rival(best_.xl(), inside_);
    const std::size_t rounds =
        HoldTuning::kRounds + (problem_.is_affine() ? HoldTuning::kRoundsPerVariable : 1) *
                                  (plan_.moves_xu ? inside_.size() : 0);
    double share = 1;
    bool is_planned = false;
    for (std::size_t round = 0; round < rounds; ++round) {
      if (!is_planned && !co_await plan_within_rivals(point)) co_return;
      Vector aim = point.x;
      for (std::size_t j = 0; j < aim.size() && share < 1; ++j)
        aim[j] = inside_[j] + share * (aim[j] - inside_[j]);
      is_planned = co_await holds_at(aim);
      if (is_planned && share == 1) co_return;
      if (is_planned) {
        inside_ = aim;
        share = std::min(HoldTuning::kGrowth * share, 1.0);
        continue;
      }
      if (!answer().is_response() || !co_await problem_.add_rival(answer().xl(), aim)) co_return;
      if (problem_.is_affine())
        share = std::max(share * HoldTuning::kShrink, HoldTuning::kLeastShare);
    }
  }

 private:
  Member held() { return trials_[0]; }
  Member answer() { return trials_[1]; }
  double total(ConstSpan outputs) const {
    const ConstSpan objectives = outputs.first(game_.layout.lower_objectives.size);
    return std::accumulate(objectives.begin(), objectives.end(), 0.0);
  }

  // Returns whether that promises the leader more than it has.
  Task<bool> plan_within_rivals(Point& point) {
    if (point.outputs.size() != problem_.shape.outputs())
      co_await problem_.evaluate_point(point, probe_);
    if (point.failed()) co_return false;
    LocalView view(problem_);
    Descent descent(view, goal_, range_of(0, point.x.size()), HoldTuning::kLimits);
    co_await descent.run(point);
    co_await regain_feasibility(view, HoldTuning::kLimits, point);
    co_return view.violation(point) == 0 && is_gain(point.outputs, HoldTuning::kLeastGain);
  }

  bool is_gain(const Vector& objectives, double least) const {
    return !best_.is_feasible() ||
           goal_.change(problem_.units, to_vector(best_.upper_objectives()), objectives) < -least;
  }

  void consider(ConstMember candidate) {
    if (candidate.is_feasible() ? is_gain(to_vector(candidate.upper_objectives()), 0)
                                : candidate.violation() < best_.violation())
      best_.become(candidate);
  }

  // Whether the follower, whose answer is left in `answer`, does no better than what is held.
  Task<bool> holds_at(Vector point) {
    held().become(best_);
    problem_.write(point, held());
    answer().become(held());
    const Game::Turn turn{answer(), Random(job_.random.bits())};
    Matrix outputs;
    co_await game_.play(job_, std::vector(1, turn), {}, outputs);
    if (answer().is_response() && !plan_.other_basins.empty()) {
      Members runners_up(game_.layout);
      co_await game_.challenge(job_, answer(), Depth::kAgainstRivals, plan_.other_basins,
                               runners_up);
    }
    if (!answer().is_response()) co_return false;
    consider(answer());
    const Space& lower = job_.problem().shape(kLower).space;
    for (std::size_t v = 0; v < lower.size(); ++v) {
      double& x = held().xl()[v];
      if (!lower.integer[v] && plan_.moves_xl &&
          std::abs(x - answer().xl()[v]) <= HoldTuning::kSameValue * lower.length(v, x))
        x = answer().xl()[v];
    }
    if (held().is_at(answer())) co_return true;
    co_return co_await is_tied();
  }

  Task<bool> is_tied() {
    const LevelShape& follower = job_.problem().shape(kLower);
    Vector outputs(follower.outputs());
    const Batch batch{{held().xu().data(), 1}, {held().xl().data(), 1}, {outputs.data(), 1}, 1};
    co_await job_.evaluate(kLower, batch);
    if (!all_finite(outputs)) co_return false;
    const Rivalry rivalry{held().xu(), held().xl(), answer().xl(), total(outputs),
                          total(answer().lower_objectives())};
    if (!co_await is_tie(job_, rivalry)) co_return false;
    Vector leeway = problem_.allowed_misses();
    co_await measure_leeway(job_, kLower, held().xu(), held().xl(), outputs, kStrict, leeway);
    if (first_broken(follower, outputs, leeway)) co_return false;
    if (answer().evidence() == Evidence::kSolver) {
      if (!co_await bears_out_the_solver(outputs)) co_return false;
    }

    const Vector xl = to_vector(held().xl());
    held().become(answer());
    assign(held().xl(), xl);
    assign(held().lower_objectives(), ConstSpan(outputs).first(follower.objectives));
    held().gap() = std::max(rivalry.value - rivalry.rivals_value, 0.0);
    held().set_depth(Depth::kLocal);
    Matrix leader;
    co_await game_.evaluate_leader(job_, std::vector(1, held()), leader);
    consider(held());
    co_return true;
  }

  // A user's solver may know of limits that the follower's functions leave out. They would then
  // make the held answer look better than the solver's, or show a way down from it.
  Task<bool> bears_out_the_solver(const Vector& outputs) {
    const Rivalry reversed{held().xu(), answer().xl(), held().xl(),
                           total(answer().lower_objectives()), total(outputs)};
    if (!co_await is_tie(job_, reversed, kRounded)) co_return false;
    if (!plan_.moves_xl) co_return true;
    Units units{Vector(outputs.size(), 1.0), Vector(outputs.size(), 0.0)};
    const std::size_t objectives = game_.layout.lower_objectives.size;
    std::fill_n(units.scale.begin(), objectives, problem_.followers_change());
    LevelFunction follower(job_, kLower, units, held().xu());
    LocalView view(follower);
    const Goal goal = Goal::weighted(Vector(objectives, 1.0));
    Descent descent(view, goal, follower.shape.space.movable(false), HoldTuning::kLimits);
    Point point{to_vector(held().xl()), outputs};
    co_await descent.run(point);
    const Rivalry descended{held().xu(), held().xl(), point.x, total(outputs),
                            total(point.outputs)};
    co_return co_await is_tie(job_, descended, kRounded);
  }

  Job& job_;
  const Game& game_;
  const Member best_;
  const HoldPlan plan_;
  HeldProblem problem_;
  Members trials_;
  Vector inside_;  // The last point at which the answer held.
  Goal goal_;
  Probe probe_;
};

}  // namespace

double responses_per_hold(const LevelShape& leader) {
  return static_cast<double>(HoldTuning::kRounds +
                             std::min(leader.variables(), HoldTuning::kMostVariables));
}

// Independent followers are each at their best where the sum of their objectives is.
bool can_hold(const Evaluator& problem) {
  return problem.followers_weights() == 1 && !problem.is_game() && !problem.is_pessimistic() &&
         problem.shape(kLower).outputs() <= HoldTuning::kMostConstraints;
}

bool can_free_xl(const Evaluator& problem) {
  const std::size_t variables = problem.shape(kLower).space.movable(false).size();
  return can_hold(problem) && variables > 0 && variables <= HoldTuning::kMostFreedVariables;
}

Task<> move_to_tie(Job& job, const Game& game, Member member, HoldPlan plan) {
  HeldProblem::Freedom freedom;
  if (plan.moves_xu) freedom.xu = job.problem().shape(kUpper).space.movable(false);
  if (plan.moves_xl) freedom.xl = job.problem().shape(kLower).space.movable(false);
  job.random.keep_some(freedom.xu, HoldTuning::kMostVariables);
  const Vector noise = game.responder.noise();
  if (freedom.xu.size() + freedom.xl.size() == 0 || largest_size(noise) > 0) co_return;
  Holding holding(job, game, member, std::move(plan), freedom);
  try {
    co_await holding.run();
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the best so far stands.
  }
}

}  // namespace blemo
