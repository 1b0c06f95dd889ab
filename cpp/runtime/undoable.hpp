#pragma once

namespace blemo {

// State that a generation changes. If the generation is cut short, the last commit comes back.
template <class State>
struct Undoable {
  explicit Undoable(const State& first = {}) : now(first), committed(first) {}

  void commit() { committed = now; }
  void roll_back() { now = committed; }

  State now;
  State committed;
};

}  // namespace blemo
