#pragma once

#include <exception>

#include "core/table.hpp"

namespace blemo {

class Evaluator;

struct SolveRequest {
  ConstSpan xu;
  ConstSpan weights;  // In the objectives' own units, with sum 1.
  ConstSpan start;    // An earlier answer, or empty.
  Table answers;      // Gets a row of xl for each of the tied answers; none if there is no answer.
};

// A solver of the follower's problem that the model brings. It is called from one thread.
class FollowerSolver {
 public:
  explicit FollowerSolver(bool wants_start) : takes_start(wants_start) {}
  FollowerSolver(const FollowerSolver&) = delete;
  FollowerSolver& operator=(const FollowerSolver&) = delete;
  virtual ~FollowerSolver() = default;

  // Counts on `problem` each request that it begins.
  virtual void solve(std::span<SolveRequest* const> requests, Evaluator& problem) = 0;

  const bool takes_start;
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

  Cause cause;
  std::size_t index;  // Of the variable, or of the output.
  double value;
  Vector xu;
  Vector weights;
  Vector xl;
};

}  // namespace blemo
