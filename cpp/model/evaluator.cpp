#include "model/evaluator.hpp"

#include <bit>

#include "core/parallel.hpp"
#include "core/simd.hpp"

namespace blemo {
namespace {

std::int64_t failures_in(const Batch& batch, std::size_t outputs) {
  // Adding one to the exponent carries into the sign bit only for infinities and NaN.
  constexpr std::uint64_t kExponent = 0x7ffULL << 52;
  std::uint64_t carries = 0;
  vectorised([&] {
    std::uint64_t found = 0;
    for (std::size_t k = 0; k < outputs; ++k) {
      const double* row = batch.outputs[k];
      for (std::size_t i = 0; i < batch.size; ++i) {
        found |= (std::bit_cast<std::uint64_t>(row[i]) & kExponent) + (1ULL << 52);
      }
    }
    carries = found;
  });
  if (carries >> 63 == 0) return 0;
  std::int64_t failures = 0;
  for (std::size_t i = 0; i < batch.size; ++i) {
    bool failed = false;
    for (std::size_t k = 0; k < outputs; ++k) failed |= !std::isfinite(batch.outputs[k][i]);
    failures += failed;
  }
  return failures;
}

}  // namespace

void Evaluator::evaluate(Level level, std::span<const Batch> batches) {
  throw_if_stopped();
  compute(level, batches);
  for (const Batch& batch : batches) {
    const std::int64_t failures = failures_in(batch, shape(level).outputs());
    if (failures > 0) count_failures(level, failures);
  }
}

void Evaluator::solve(std::span<SolveRequest* const> requests) {
  assert(solver_ != nullptr);
  throw_if_stopped();
  solver_->solve(requests, *this);
  for (const SolveRequest* request : requests) {
    const Table& answers = request->answers;
    const bool is_response =
        request->aim != SolveRequest::kRefuteHint && request->outcome != Outcome::kCutShort;
    if (is_response && (answers.empty() || !all_finite(answers.values())))
      count_failures(kResponses, 1);
  }
}

void Evaluator::set_jacobians(Evaluator& jacobians,
                              std::array<std::vector<Index>, 2> differentiated) {
  jacobians.counter_ = this;
  jacobians_ = &jacobians;
  differentiated_ = std::move(differentiated);
}

Usage Evaluator::usage() const {
  Usage usage;
  for (const Tally& tally : tallies_) {
    for (const Resource resource : kResources) {
      usage.spent[resource] += tally.spent[resource];
      usage.failed[resource] += tally.failed[resource];
    }
  }
  return usage;
}

void Evaluator::set_usage(const Usage& usage) {
  const Usage current = this->usage();
  for (const Resource resource : kResources) {
    tallies_[0].spent[resource] += usage.spent[resource] - current.spent[resource];
    tallies_[0].failed[resource] += usage.failed[resource] - current.failed[resource];
  }
}

void Evaluator::count(Resource resource, std::size_t amount) {
  own_tally().spent[resource] += static_cast<std::int64_t>(amount);
}

Evaluator::Tally& Evaluator::own_tally() {
  return counter_->tallies_[thread_index() % tallies_.size()];
}

}  // namespace blemo
