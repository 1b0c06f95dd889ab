#pragma once

#include "solvers/hybrid/context.hpp"

namespace blemo {

// The search keeps the responses whose errors happen to suit the leader. Where the follower's noise
// makes those errors large, this replaces each member of the archive by a fresh response, which has
// not been chosen for its luck. The search cannot go on afterwards.
void redraw_if_noisy(Context& context);

}  // namespace blemo
