#include "core/population.hpp"

#include "core/fast_math.hpp"
#include "core/simd.hpp"

namespace blemo {

void Population::assess(std::size_t first, std::size_t count) {
  vectorised([&] {
    double* total = violation.data() + first;
    const Rows<double> values = outputs.from(first);
    std::fill_n(total, count, 0.0);
    for (std::size_t k = 0; k < shape->outputs(); ++k) {
      const double* row = values[k];
      // The interval in which this output costs nothing.
      const double low = shape->is_equality(k) ? -kEqualityTolerance : -kInfinity;
      double high = shape->is_equality(k) ? kEqualityTolerance : 0.0;
      if (k < shape->objectives) high = kInfinity;
#pragma omp simd
      for (std::size_t i = 0; i < count; ++i) {
        const double excess = greater(greater(row[i] - high, low - row[i]), 0.0);
        total[i] += std::abs(row[i]) < kInfinity ? excess : kInfinity;
      }
    }
    for (std::size_t k = 0; k < shape->objectives; ++k) {
      double* row = values[k];
#pragma omp simd
      for (std::size_t i = 0; i < count; ++i) row[i] = total[i] < kInfinity ? row[i] : 0.0;
    }
  });
}

void Population::copy_members(const Population& source, std::size_t from, std::size_t to,
                              std::size_t count) {
  copy_block(source.variables.from(from), variables.from(to), variables.rows(), count);
  copy_block(source.outputs.from(from), outputs.from(to), shape->objectives, count);
  std::copy_n(&source.violation[from], count, &violation[to]);
  std::copy_n(&source.rank[from], count, &rank[to]);
  std::copy_n(&source.crowding[from], count, &crowding[to]);
}

}  // namespace blemo
