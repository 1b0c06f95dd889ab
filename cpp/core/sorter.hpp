#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <vector>

#include "core/fast_math.hpp"
#include "core/matrix.hpp"
#include "core/platform.hpp"
#include "core/simd.hpp"

namespace blemo {

// Sorts indices by a value each. Comparison sorts mispredict half their branches on populations,
// so this orders by a coarse integer key without branches (counting for short lists, radix for
// long ones) and compares exactly only where keys coincide.
class Sorter {
 public:
  explicit Sorter(std::size_t capacity)
      : keys_(padded(capacity) + kBlock),
        places_(keys_.size()),
        sorted_keys_(keys_.size()),
        indices_(keys_.size()),
        gathered_(keys_.size()) {}

  // `less` is a strict total order on indices that agrees with `values`, which hold no NaN.
  template <class Less>
  void sort(Index* indices, std::size_t count, const double* values, const Less& less) {
    if (count < 2) return;
    make_keys(indices, count, values);
    if (count <= kShortList) {
      order_by_counting(indices, count);
    } else {
      order_by_radix(indices, count);
    }
    settle_equal_keys(indices, count, less);
  }

 private:
  static constexpr int kIndexBits = 7;
  static constexpr std::size_t kShortList = 1 << kIndexBits;
  static constexpr std::size_t kBlock = 40;

  // The top 24 bits of a non-negative float, which order as the float does.
  void make_keys(const Index* indices, std::size_t count, const double* values) {
    double* gathered = gathered_.data();
    double origin = 1e300;
#pragma omp simd reduction(min : origin)
    for (std::size_t i = 0; i < count; ++i) {
      gathered[i] = values[indices[i]];
      origin = lesser(origin, gathered[i]);
    }
    std::int32_t* keys = keys_.data();
    const std::size_t lanes = padded(count);
#pragma omp simd
    for (std::size_t i = 0; i < lanes; ++i) {
      const auto offset = static_cast<float>(lesser(std::abs(gathered[i] - origin), 1e38));
      keys[i] = std::bit_cast<std::int32_t>(offset) >> kIndexBits;
    }
  }

  // For kLanes keys from `start`, how many of all the keys are smaller.
  template <std::size_t kLanes>
  void count_smaller(std::size_t start, std::size_t count) {
    const std::int32_t* keys = keys_.data();
    std::array<std::int32_t, kLanes> smaller{};
    for (std::size_t other = 0; other < count; ++other) {
      const std::int32_t key = keys[other];
#pragma omp simd
      for (std::size_t lane = 0; lane < kLanes; ++lane) smaller[lane] += keys[start + lane] > key;
    }
    std::copy(smaller.begin(), smaller.end(), places_.data() + start);
  }

  void order_by_counting(Index* indices, std::size_t count) {
    std::int32_t* keys = keys_.data();
    const std::int32_t* places = places_.data();
    const auto lanes = static_cast<std::int32_t>(padded(count));
#pragma omp simd
    for (std::int32_t i = 0; i < lanes; ++i) keys[i] = (keys[i] << kIndexBits) | i;
    std::size_t start = 0;
    for (; start + 24 < count; start += kBlock) count_smaller<kBlock>(start, count);
    if (start < count) count_smaller<24>(start, count);
    Index* unsorted = indices_.data();
    std::int32_t* sorted_keys = sorted_keys_.data();
    std::copy_n(indices, count, unsorted);
    for (std::size_t i = 0; i < count; ++i) {
      const std::int32_t place = places[i];
      indices[place] = unsorted[i];
      sorted_keys[place] = keys[i] >> kIndexBits;
    }
  }

  void order_by_radix(Index* indices, std::size_t count) {
    std::array<std::array<Index, 256>, 3> starts{};
    for (std::size_t i = 0; i < count; ++i) {
      for (int digit = 0; digit < 3; ++digit) ++starts[digit][(keys_[i] >> (8 * digit)) & 255];
    }
    std::array<Index, 3> totals{};
    for (std::size_t bin = 0; bin < 256; ++bin) {
      for (int digit = 0; digit < 3; ++digit) {
        totals[digit] += starts[digit][bin];
        starts[digit][bin] = totals[digit] - starts[digit][bin];
      }
    }
    const auto pass = [&](int digit, const std::int32_t* keys, const Index* from,
                          std::int32_t* moved_keys, Index* to) {
      for (std::size_t i = 0; i < count; ++i) {
        const Index place = starts[digit][(keys[i] >> (8 * digit)) & 255]++;
        moved_keys[place] = keys[i];
        to[place] = from[i];
      }
    };
    pass(0, keys_.data(), indices, sorted_keys_.data(), indices_.data());
    pass(1, sorted_keys_.data(), indices_.data(), keys_.data(), indices);
    pass(2, keys_.data(), indices, sorted_keys_.data(), indices_.data());
    std::copy_n(indices_.data(), count, indices);
  }

  template <class Less>
  void settle_equal_keys(Index* indices, std::size_t count, const Less& less) {
    const std::int32_t* keys = sorted_keys_.data();
    Index* repeats = indices_.data();
    std::size_t repeat_count = 0;
    for (std::size_t i = 1; i < count; ++i) {
      repeats[repeat_count] = static_cast<Index>(i);
      repeat_count += keys[i] == keys[i - 1];
    }
    std::size_t settled = 0;
    for (std::size_t r = 0; r < repeat_count; ++r) {
      const std::size_t at = repeats[r];
      if (at < settled || !less(indices[at], indices[at - 1])) continue;
      std::size_t first = at - 1;
      while (first > 0 && keys[first - 1] == keys[at]) --first;
      settled = at + 1;
      while (settled < count && keys[settled] == keys[at]) ++settled;
      sort_run(indices + first, indices + settled, less);
    }
  }

  template <class Less>
  BLEMO_NOINLINE static void sort_run(Index* first, Index* last, const Less& less) {
    std::sort(first, last, less);
  }

  Pooled<std::int32_t> keys_;
  Pooled<std::int32_t> places_;
  Pooled<std::int32_t> sorted_keys_;
  Indices indices_;
  Vector gathered_;
};

}  // namespace blemo
