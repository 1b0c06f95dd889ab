#pragma once

#include "solvers/hybrid/context.hpp"

// Which children a generation has.
namespace blemo {

struct Agenda {
  std::vector<Order> orders;
  double effort;  // The generations of a quiet search that they count as.
};

// Descents from the best members that are new. Marks them as given.
std::vector<Order> polishing_orders(Context& context);
// Those, then children that fill the front, then as many that explore as the pace and the caps
// allow.
Agenda search_agenda(Context& context, std::size_t generation);
// The generation that tests convergence: descents from far away, moves to ties, and for a front,
// long jumps.
std::vector<Order> last_look(Context& context);
// The children of a generation in which exploring has long found nothing.
double quiet_size(const Context& context);

}  // namespace blemo
