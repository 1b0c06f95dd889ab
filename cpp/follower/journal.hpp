#pragma once

#include "follower/response.hpp"

namespace blemo {

// Keeps the follower's own answers beyond the run. Any thread may call it.
class Journal {
 public:
  Journal() = default;
  Journal(const Journal&) = delete;
  Journal& operator=(const Journal&) = delete;
  virtual ~Journal() = default;

  // The weights are in the objectives' own units.
  virtual void record(ConstSpan xu, ConstSpan weights, const Responses& answers) = 0;
  // An answer has withstood a global search, or has been refuted.
  virtual void judge(ConstSpan xu, ConstSpan xl, bool stands) = 0;
};

}  // namespace blemo
