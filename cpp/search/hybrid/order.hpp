#pragma once

#include <cstddef>
#include <cstdint>

namespace blemo {

// Where a child starts and what it is for, if that is planned and not drawn at random.
struct Assignment {
  std::size_t from = 0;  // Positions in the archive.
  std::size_t to = 0;
  std::size_t objective = 0;    // To be improved alone.
  double width = 0;             // Of the gap between the two, as a share of the front's extent.
  double share = 0.5;           // Of the way across it.
  double serial = -1;           // Its place in a sequence of points that are evenly spread.
  int tries = 0;                // That this gap has had before.
  bool corrects = false;        // Whether a descent follows the prediction.
  bool measures_error = false;  // Whether what that gains is typical of gaps so wide.
};

// For one child.
struct Order {
  // The last two are planned, so they start whatever they may cost.
  enum Role : std::uint8_t { kExploring, kPolishing, kFilling };

  std::size_t arm;  // Of the portfolio.
  Role role = kExploring;
  Assignment assignment{};
};

}  // namespace blemo
