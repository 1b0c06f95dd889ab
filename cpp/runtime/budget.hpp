#pragma once

#include <limits>

#include "core/table.hpp"
#include "model/evaluator.hpp"

namespace blemo {

constexpr std::int64_t kNoCap = std::numeric_limits<std::int64_t>::max() / 4;
constexpr Counts kNoCaps = {kNoCap, kNoCap, kNoCap};

class Journal;

struct RunSettings {
  std::uint64_t seed = 0;
  int threads = 1;
  Counts caps = kNoCaps;
  Table initial{};          // Warm starts: xu then xl, within the bounds.
  Table initial_weights{};  // The follower's for each, in the objectives' own units; or none.
  std::shared_ptr<Journal> journal{};
};

// A run's hard caps, against what its evaluator has counted.
class Budget {
 public:
  Budget(const Evaluator& problem, const Counts& caps) : problem_(&problem), caps_(caps) {}

  const Counts& caps() const { return caps_; }
  Counts spent() const { return problem_->usage().spent; }
  Counts remaining() const { return caps_ - spent(); }

 private:
  const Evaluator* problem_;
  Counts caps_;
};

}  // namespace blemo
