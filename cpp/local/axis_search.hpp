#pragma once

#include "local/goal.hpp"
#include "local/stencil.hpp"

namespace blemo {

// Minimises the merit along every promising variable at once, which lands on the kinks that Newton
// steps jump over and leaves the saddles where they stop. `stencil` was measured at `point`, and
// `hints` holds a trial distance per free variable. Returns whether `point` improved.
Task<bool> search_axes(Function& function, const Merit& merit, const Stencil& stencil,
                       const Vector& hints, int rounds, Point& point);

// Whether one of the stencil's own points is better than its centre, beyond error.
bool has_better_neighbour(const Merit& merit, const Stencil& stencil, const Point& centre,
                          Point& scratch);

}  // namespace blemo
