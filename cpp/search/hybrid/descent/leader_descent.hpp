#pragma once

#include "bilevel/induced_problem.hpp"
#include "local/sqp/sqp.hpp"

namespace blemo {

// With one optimum, a gain counts above this share of the objective's scale.
constexpr double kLeastGain = 2e-9;
// Polishing goes on for less: it leaves the population behind, and with it the scale.
constexpr double kLeastPolishedGain = 1e-11;
// An end of a front is new if it lies this share of the front beyond the last.
constexpr double kNewEnd = 0.01;

// A descent under way.
struct Walk {
  InducedProblem& problem;
  Function& view;  // The problem, with its constraints scaled at the point.
  Sqp& sqp;
  const Goal& goal;
  Point& point;
  Ending ending = Ending::kUnsure;
};

struct DescentPlan {
  static constexpr int kMostLegs = 25;

  // One that improves a response. A move then changes what it wants otherwise.
  DescentPlan(bool responds_by_weights, bool steers, Vector objective_spans,
              std::optional<ConstSolution> best_so_far);

  bool has_front() const { return spans.size() > 1; }
  bool only_repairs() const { return goal && goal->wants_feasibility_only(); }
  void aim_at_feasibility();

  bool by_weights;             // How the follower responds.
  bool steers_xl;              // Whether the follower's start is among the variables.
  Vector spans;                // The scale of each of the leader's objectives.
  Indices entries{};           // The variables to move; if none, the descent chooses.
  std::optional<Goal> goal{};  // If none, it is drawn.
  SqpLimits limits;
  double clearance = 0;  // As in Units.

  // SQP runs again, up to so many times, while an objective gains this share of its span, and is
  // on course to pass the best solution if one is given.
  int legs;
  std::size_t objective = 0;
  double least_gain;
  std::optional<ConstSolution> best;
  bool ends_at_best = true;
  // It gives up once failed steps have led to searches along so many axes.
  std::size_t most_searched_axes = ~std::size_t{0};

  // A move's own steps. SQP runs only if the first returns true.
  std::function<Task<bool>(Walk&)> before{};
  std::function<Task<>(Walk&)> after{};
};

// Steps that keep failing in so many variables have met jumps, which other moves suit better.
constexpr std::size_t kAxesOfAJump = 48;
// For a way that is short, or need not be exact.
constexpr SqpLimits kFewSteps{.iterations = 4, .axis_rounds = 0, .hessian_variables = 0};

// Improves a response for the leader, or makes it meet the leader's constraints, by SQP. Its
// variables are xu and what picks one response among many; every point that it evaluates is a full
// response. `outputs` are the leader's at the solution, before and after. Returns whether the
// derivatives there show an optimum.
Task<bool> descend_as_leader(Job& job, const Oracle& oracle, Solution solution, DescentPlan plan,
                             Vector& outputs, Oracle::WarmStart& warm_start);
Goal goal_of_one(std::size_t objective, std::size_t objectives);
// Mostly to improve on `outputs` evenly, and at times to stretch the front.
Goal goal_of_leader(const Vector& outputs, std::size_t objectives, Random& random);

// A first guess at the responses that this takes.
double responses_per_descent(const LevelShape& leader);

}  // namespace blemo
