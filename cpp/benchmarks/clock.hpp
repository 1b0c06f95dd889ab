#pragma once

#include <algorithm>
#include <chrono>
#include <vector>

namespace blemo {

// The median, over several stretches, of the nanoseconds per item. `work` returns its items.
template <class Work>
double nanoseconds_per_item(const Work& work) {
  using Clock = std::chrono::steady_clock;
  std::vector<double> stretches;
  for (int stretch = 0; stretch < 5; ++stretch) {
    const auto start = Clock::now();
    std::chrono::duration<double, std::nano> elapsed{};
    double items = 0;
    while (elapsed.count() < 4e7) {
      items += static_cast<double>(work());
      elapsed = Clock::now() - start;
    }
    stretches.push_back(elapsed.count() / items);
  }
  std::sort(stretches.begin(), stretches.end());
  return stretches[2];
}

}  // namespace blemo
