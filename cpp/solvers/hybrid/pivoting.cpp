#include "solvers/hybrid/pivoting.hpp"

#include "solvers/hybrid/leader_descent.hpp"
#include "solvers/hybrid/slice.hpp"

namespace blemo {
namespace {

struct PivotTuning {
  static constexpr int kMostRounds = 20;
  // Secants are exact for a leader that is linear at any length, and tell of others when short.
  static constexpr double kShortestSecant = 1e-3;
  static constexpr double kLongestSecant = 0.5;
  static constexpr double kLeastGain = 1e-11;  // Of an objective's span.
  // Each of the follower's variables that moves with xu costs the leader an evaluation.
  static constexpr std::size_t kMostFollowing = 500;
};

// Of xu; and of xl, if the follower's limits move with xu, those that no bound holds.
std::vector<Index> entries_that_move(const Evaluator& problem, ConstMember member) {
  std::vector<Index> entries = problem.shape(kUpper).space.movable(false);
  if (!problem.solver()->abilities.limits_move) return entries;
  const Space& lower = problem.shape(kLower).space;
  std::vector<Index> following;
  for (std::size_t v = 0; v < lower.size(); ++v) {
    if (member.xl()[v] > lower.low[v] && member.xl()[v] < lower.high[v])
      following.push_back(static_cast<Index>(member.layout().xl.first + v));
  }
  if (following.size() <= PivotTuning::kMostFollowing)
    entries.insert(entries.end(), following.begin(), following.end());
  return entries;
}

class Pivoting {
 public:
  Pivoting(Job& job, const Game& game, Member member, const Vector& spans)
      : job_(job), game_(game), member_(member), trial_(game.layout, 1) {
    for (const double span : spans)
      weights_.push_back((spans.size() > 1 ? -std::log(1 - job.random.uniform()) : 1) / span);
  }

  Task<> go_to_best_in_region() {
    const LevelShape& shape = job_.problem().shape(kUpper);
    const std::vector<Index> entries = entries_that_move(job_.problem(), member_);
    Slice leader(job_, kUpper, entries, member_.variables());
    const double reach =
        job_.random.log_uniform(PivotTuning::kShortestSecant, PivotTuning::kLongestSecant);
    const AffineModel model = co_await leader.fit({entries.size(), 0, reach}, job_.random);
    Vector cost(entries.size());
    for (std::size_t k = 0; k < shape.objectives; ++k) {
      for (std::size_t j = 0; j < cost.size(); ++j) cost[j] += weights_[k] * model.slopes[k][j];
    }
    RegionRequest request{member_.xu(), member_.xl(), entries, Table(entries.size(), cost), {}};
    for (std::size_t k = shape.objectives; k < shape.outputs(); ++k) {
      request.slopes.append({model.slopes[k], entries.size()});
      request.constraints.push_back(model.origin.outputs[k]);
    }
    if (!all_finite(request.slopes.values())) co_return;
    Vector xu = job_.problem().solver()->best_in_region(request, job_.problem());
    if (xu.empty()) co_return;
    shape.space.snap(xu);
    if (!shape.space.is_within(PivotTuning::kLeastGain, xu, member_.xu()))
      co_await try_at(std::move(xu), true);
  }

  // Returns whether the member has gained.
  Task<bool> try_at(Vector xu, bool leaves_ties) {
    const Member trial = trial_[0];
    trial.become(member_);
    assign(trial.xu(), xu);
    const Game::Turn turn{trial, Random(job_.random.bits())};
    const Preference preference{.leaves_ties = leaves_ties};
    Matrix outputs;
    co_await game_.play(job_, std::vector(1, turn), preference, outputs);
    double change = 0;
    for (std::size_t k = 0; k < weights_.size(); ++k)
      change += weights_[k] * (trial.upper_objectives()[k] - member_.upper_objectives()[k]);
    const bool gains = member_.is_feasible()
                           ? trial.is_feasible() && change < -PivotTuning::kLeastGain
                           : trial.violation() < member_.violation();
    if (gains) member_.become(trial);
    co_return gains;
  }

 private:
  Job& job_;
  const Game& game_;
  const Member member_;
  Members trial_;
  Vector weights_;
};

}  // namespace

Task<> pivot_as_leader(Job& job, const Game& game, Member member, const Vector& spans,
                       ConstMember standard) {
  Pivoting pivoting(job, game, member, spans);
  try {
    for (int round = 0; round < PivotTuning::kMostRounds; ++round) {
      co_await pivoting.go_to_best_in_region();
      const bool is_outdone = member.is_feasible() && standard.is_feasible() &&
                              no_worse(standard.upper_objectives(), member.upper_objectives());
      if (is_outdone || !co_await pivoting.try_at(to_vector(member.xu()), false)) break;
    }
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): the steps so far stand.
  }
}

}  // namespace blemo
