#pragma once

#include "function/derivatives/derivatives.hpp"
#include "local/goal.hpp"

namespace blemo {

// Minimises the merit along every promising variable at once, which lands on the kinks that Newton
// steps jump over and leaves the saddles where they stop. `derivatives` were measured at `point`,
// and `hints` holds a trial distance per free variable. Returns whether `point` improved.
Task<bool> search_axes(Function& function, const Merit& merit, const Derivatives& derivatives,
                       const Vector& hints, int rounds, Point& point);

// Whether one of the centre's neighbours is better than it, beyond error.
bool has_better_neighbour(const Merit& merit, const Derivatives& derivatives, const Point& centre,
                          Point& scratch);

}  // namespace blemo
