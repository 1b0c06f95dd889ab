#pragma once

#include <cstddef>

namespace blemo {

// What a child is for, where that is planned and not drawn at random.
struct Errand {
  std::size_t from = 0;  // Positions in the archive.
  std::size_t to = 0;
  std::size_t objective = 0;  // To be improved alone.
  double width = 0;           // Of the gap between the two, as a share of the front's extent.
  double share = 0.5;         // Of the way across it.
  double serial = -1;         // Its place in a sequence of points that are evenly spread.
  int tries = 0;              // That this gap has had before.
  bool is_at_end = false;     // Whether it starts from `from`, the best in that objective.
  bool shows_sag = false;     // Whether what that gains is typical of gaps so wide.
  bool corrects = false;      // Whether a descent follows the prediction.
};

// For one child.
struct Order {
  std::size_t arm;  // Of the portfolio.
  Errand errand{};
};

}  // namespace blemo
