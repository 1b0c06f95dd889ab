#pragma once

#include "function/derivatives/hessians.hpp"

namespace blemo {

// What backs a response. Files hold these numbers, so a new kind goes at the end.
enum class Evidence : std::uint8_t { kLocal, kGlobal, kSolver, kExact };
inline constexpr std::array kEvidenceNames = {"local", "global", "solver", "exact"};
inline const char* name_of(Evidence kind) { return kEvidenceNames[static_cast<std::size_t>(kind)]; }

// A follower's answer to one xu, whatever its kind.
struct Response {
  static Response optimal(Evidence evidence, ConstSpan xl, ConstSpan objectives,
                          ConstSpan weights) {
    return {.is_optimal = true,
            .evidence = evidence,
            .xl = to_vector(xl),
            .objectives = to_vector(objectives),
            .weights = to_vector(weights),
            .violation = 0,
            .raw_violation = 0};
  }

  bool is_optimal = false;    // If not, xl is only the best attempt.
  bool is_unbounded = false;  // The attempt kept gaining, with no bound in its way.
  bool is_strict = false;     // No other answer nearby is as good.
  bool rests_on_tie = false;  // Another answer is known to be as good, and worse for the leader.
  bool is_moved = false;      // Along a tie, away from what the user's solver gave.
  Evidence evidence = Evidence::kLocal;
  Vector xl;
  Vector objectives;
  Vector weights;  // For which xl is optimal, as in a query.
  // Of an attempt, scaled and in the model's units. Infinite if nothing is known.
  double violation = kInfinity;
  double raw_violation = kInfinity;
  double gap = 0;  // What the follower is known to be able to gain.

  // The next two are empty unless the query asks for the active set and the responder knows it.
  // Each inequality, then each variable's lower and upper bound: scaled, and negative unless
  // active.
  Vector residuals{};
  // Each constraint's Lagrange multiplier, in the model's units, for one objective.
  Vector duals{};
  SharedHessians hessians{};
  // For a pessimistic leader: the worst value of each of its constraints at any optimal answer.
  Vector worst_limits{};
};

// One response, or several that are tied; never none. An attempt stands alone.
using Responses = PooledObjects<Response>;

}  // namespace blemo
