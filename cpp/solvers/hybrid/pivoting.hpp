#pragma once

#include "solvers/hybrid/game.hpp"

namespace blemo {

// For a follower whose solver knows where its basis stays optimal. The leader goes to its best xu
// in that region, takes its pick of the bases that are tied there, and goes on while it gains. That
// pick is dear, so it is made only at a point that `standard` does not dominate.
Task<> pivot_as_leader(Job& job, const Game& game, Member member, const Vector& spans,
                       ConstMember standard);

}  // namespace blemo
