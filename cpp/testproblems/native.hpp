#pragma once

#include <memory>
#include <string>
#include <utility>

#include "core/simd.hpp"
#include "model/evaluator.hpp"

namespace blemo {

// Each family reads the ones that it has. The caller has checked their ranges.
struct ProblemParameters {
  std::size_t k = 0;
  std::size_t l = 0;
  double tau = 1;
  std::size_t upper_variables = 0;
  std::size_t lower_variables = 0;
};

// Throws std::invalid_argument for an unknown name.
std::unique_ptr<Evaluator> make_problem(const std::string& name,
                                        const ProblemParameters& parameters);

std::unique_ptr<Evaluator> make_paper_problem(int number, const ProblemParameters& parameters);
std::unique_ptr<Evaluator> make_ds_problem(int number, const ProblemParameters& parameters);
std::unique_ptr<Evaluator> make_smd_problem(int number, const ProblemParameters& parameters);

// One point's entries in a batch.
template <class T>
struct Column {
  T* top;
  std::size_t stride;

  T& operator[](std::size_t row) const { return top[row * stride]; }
};
using In = Column<const double>;
using Out = Column<double>;

// Turns formula(y, x, out) for one point into a function of a batch. As in the papers, y is the
// leader's vector and x the follower's.
template <class Formula>
auto pointwise(Formula formula) {
  return [formula](const Batch batch) {
#pragma omp simd
    for (std::size_t i = 0; i < batch.size; ++i) {
      formula(In{batch.xu.data + i, batch.xu.stride}, In{batch.xl.data + i, batch.xl.stride},
              Out{batch.outputs.data + i, batch.outputs.stride});
    }
  };
}

template <class Upper, class Lower>
class NativeProblem final : public Evaluator {
 public:
  NativeProblem(LevelShape upper_shape, Upper upper, LevelShape lower_shape, Lower lower)
      : Evaluator(std::move(upper_shape), std::move(lower_shape)), upper_(upper), lower_(lower) {}

 private:
  void compute(Level level, std::span<const Batch> batches) override {
    for (const Batch& batch : batches) {
      if (level == kUpper) {
        vectorised([&] { upper_(batch); });
      } else {
        vectorised([&] { lower_(batch); });
      }
      count(level, batch.size);
    }
  }

  Upper upper_;
  Lower lower_;
};

template <class Upper, class Lower>
std::unique_ptr<Evaluator> native_problem(LevelShape upper_shape, Upper upper,
                                          LevelShape lower_shape, Lower lower) {
  return std::make_unique<NativeProblem<Upper, Lower>>(std::move(upper_shape), upper,
                                                       std::move(lower_shape), lower);
}

struct Range {
  double low;
  double high;
  std::size_t count = 1;
};

inline LevelShape make_level(std::initializer_list<Range> ranges, std::size_t objectives,
                             std::size_t inequalities = 0) {
  LevelShape shape{{}, objectives, inequalities, 0};
  for (const Range& range : ranges) shape.space.add(range.low, range.high, range.count);
  return shape;
}

// The sum of term(j) for first <= j < last.
template <class Term>
double sum(std::size_t first, std::size_t last, const Term& term) {
  double total = 0;
  for (std::size_t j = first; j < last; ++j) total += term(j);
  return total;
}

}  // namespace blemo
