#pragma once

#include <array>
#include <exception>
#include <functional>
#include <memory>
#include <optional>

#include "core/space.hpp"
#include "core/table.hpp"

namespace blemo {

class Evaluator;

// How a solve ended. Files hold these numbers, so a new kind goes at the end.
enum class Outcome : std::uint8_t {
  kSolved,  // By the solver's word.
  kProved,
  kInfeasible,
  kUnbounded,
  kUndecided,
  kCutShort,  // By its allowance.
};
constexpr std::size_t kOutcomes = 6;

struct SolveRequest {
  enum Aim : std::uint8_t {
    kByWeights,
    kImproveOnHint,  // In all objectives evenly.
    kRefuteHint,     // The answers are no worse than the hint in any objective, and better in one.
    kConfirmHint,  // As the first, or with trade-offs the second. The hint may be one of the ties.
  };

  bool is_response() const { return aim != kRefuteHint && !is_known; }

  ConstSpan xu;
  ConstSpan weights;  // With sum 1. For the user's solver, in the objectives' own units.
  ConstSpan start;    // An earlier answer, or empty.
  Table answers;      // Gets a row of xl for each of the tied answers; none if there is no answer.

  // The user's solver is told none of these,
  Aim aim = kByWeights;
  ConstSpan hint{};
  std::int64_t allowance = 0;  // Of lower evaluations.
  std::uint64_t seed = 0;
  bool wants_ties = false;
  bool is_known = false;           // The hint is an answer, and only its ties are wanted.
  bool in_own_units = false;       // The weights are.
  bool has_one_objective = false;  // Among ties, the leader's others stand for inequalities.

  // and tells none of these.
  Outcome outcome = Outcome::kSolved;
  Table objectives{};
  double violation = kInfinity;  // The least there is, where the follower is infeasible.
  std::int64_t evaluations = 0;
  std::shared_ptr<void> ties{};  // The solver's own account of answers that may be as good.
  bool rests_on_tie = false;     // Some of them are worse for the leader than the one it chose.
};

// Asks for the leader's best xu among those at which an answer's basis stays optimal.
struct RegionRequest {
  ConstSpan xu;
  ConstSpan xl;
  std::span<const Index> entries;  // Of xu followed by xl: those that may move.
  Table slopes;                    // Along them: of the leader's cost, then of its constraints.
  Vector constraints;              // Their values.
};

// The leader's outputs for a row of xl each, or nothing once it may evaluate no more.
using LeaderAtXu = std::function<std::optional<Table>(const Table&)>;

// A solver of the follower's problem that the model brings. It is called from one thread.
class FollowerSolver {
 public:
  enum Kind : std::uint8_t {
    kUsers,
    kExact,    // It proves its answers, from the follower's structure.
    kDescent,  // It finds a local optimum, from the follower's derivatives.
  };
  struct Abilities {
    Kind kind;
    bool takes_start;
    bool finds_ties = false;
    bool knows_regions = false;
    bool limits_move = false;  // With xu, so that within a region xl moves too.
  };

  explicit FollowerSolver(const Abilities& own_abilities) : abilities(own_abilities) {}
  FollowerSolver(const FollowerSolver&) = delete;
  FollowerSolver& operator=(const FollowerSolver&) = delete;
  virtual ~FollowerSolver() = default;

  // Counts on `problem` each request that it begins.
  virtual void solve(std::span<SolveRequest* const> requests, Evaluator& problem) = 0;

  // Replaces the answers by those among `request.ties` that suit the leader best. With several
  // objectives the leader improves on its values at `hint`. Returns whether any other hint would
  // give the same.
  virtual bool break_ties(SolveRequest& /*request*/, ConstSpan /*hint*/,
                          const LeaderAtXu& /*leader*/, Evaluator& /*problem*/) {
    return true;
  }

  // Empty if it finds none.
  virtual Vector best_in_region(const RegionRequest& /*request*/, const Evaluator& /*problem*/) {
    return {};
  }

  const Abilities abilities;
};

// Such a solver gave an answer that the follower cannot have.
struct BadAnswer : std::exception {
  enum Cause : std::uint8_t { kOutsideBounds, kNotWhole, kInfeasible };

  BadAnswer(Cause why, std::size_t where, double what, const SolveRequest& request,
            ConstSpan answer)
      : cause(why),
        index(where),
        value(what),
        xu(to_vector(request.xu)),
        weights(to_vector(request.weights)),
        xl(to_vector(answer)) {}

  const char* what() const noexcept override { return "the follower's solver gave a bad answer"; }
  const char* cause_name() const { return std::array{"bounds", "whole", "constraint"}[cause]; }

  const FollowerSolver* solver = nullptr;  // If it is that of one of several followers.
  Cause cause;
  std::size_t index;  // Of the variable, or of the output.
  double value;
  Vector xu;
  Vector weights;
  Vector xl;
};

}  // namespace blemo
