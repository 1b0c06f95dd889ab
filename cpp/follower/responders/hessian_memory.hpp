#pragma once

#include <mutex>

#include "function/derivatives/hessians.hpp"
#include "runtime/snapshot.hpp"

namespace blemo {

// The follower's Hessians at its latest optima, for all responses to share. What is noted takes
// effect at the next commit, in an order that does not depend on the threads.
class HessianMemory {
 public:
  explicit HessianMemory(const LevelShape& follower) : shape_(follower) {}

  const std::vector<SharedHessians>& known() const { return known_; }
  // `key` is any number that tells this response from others. Any thread may note one.
  void note(SharedHessians hessians, double key);

  void commit();
  void roll_back() { noted_.clear(); }
  void save(const SnapshotWriter& file) const;
  void load(const SnapshotReader& file);

 private:
  const LevelShape& shape_;
  std::vector<SharedHessians> known_;  // The latest first.
  std::mutex mutex_;
  std::map<double, SharedHessians> noted_;
};

}  // namespace blemo
