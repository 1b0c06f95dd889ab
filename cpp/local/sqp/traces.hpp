#pragma once

#include "local/sqp/sqp.hpp"

namespace blemo {

// A trace is a variable whose optimum lies very near a point where the objective's slope is
// singular, as that of x log x is at zero. Such are a rare species in an equilibrium, and a tiny
// share in a softmax. A stencil of the usual width reaches across that distance, and the objective
// hardly changes with the trace, though the leader's values may be proportional to it.
enum class Traces : std::uint8_t {
  kUnsettled,  // There are none, they have outgrown that state, or they have not converged.
  kImproved,   // They have settled, while some variables were held at kinks or lie at a saddle.
  kOptimal,
  kStrict,  // Optimal and strictly convex, with no constraint that binds.
};

// Whether a descent has seen a sharp curvature beside a bound, or beside zero.
bool may_have_traces(const Function& function, const Goal& goal, const Sqp& descent,
                     const Point& point);

// Continues from where a descent has ended, with Newton's method in the logarithms of the traces
// (Gordon and McBride, 1994). It stops when each trace has settled relative to its own size,
// however little the goal still gains.
Task<Traces> settle_traces(Function& function, const Sqp& descent, Point& point);

}  // namespace blemo
