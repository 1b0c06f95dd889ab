#pragma once

#include "core/shared_row.hpp"
#include "follower/responder.hpp"

// What a method hands back.
namespace blemo {

// The least violation met, in the model's own units: the leader's among the follower's answers, and
// the follower's.
using Violations = std::array<double, 2>;

// Solutions that do not dominate one another. A method that checks nothing gives no gaps and no
// evidence.
struct Front {
  SharedRows solutions;  // Each begins as a Layout says.
  Vector gaps{};
  std::vector<Evidence> evidence{};
  Vector rests_on_tie{};  // For each row, as in a response.
  Vector is_moved{};
  Table weights{};  // The follower's at each row, in the objectives' own units.
};

// What a run returns if it ends now.
struct Conclusion {
  Front front;
  Front unchecked{};          // Points that have not had the check that every row is due.
  bool lacks_audits = false;  // Global searches do not cover the front as closely as is due.
  bool is_unbounded = false;  // A row has run away, and the leader was seen to keep gaining by it.
};

// What a run has seen that bears on how its result is read.
struct Findings {
  Violations least_violation;
  bool is_follower_unbounded = false;  // At some xu.
  std::array<Vector, 2> noise{};  // For each level, the deviation of each objective that it limits.
  Responder::Outcomes outcomes{};
  std::size_t starts_tried = 0;
};

}  // namespace blemo
