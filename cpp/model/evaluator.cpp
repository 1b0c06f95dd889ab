#include "model/evaluator.hpp"

#include <bit>

#include "core/simd.hpp"

namespace blemo {
namespace {

bool is_all_finite(const Batch& batch, std::size_t outputs) {
  // Adding one to the exponent carries into the sign bit only for infinities and NaN.
  constexpr std::uint64_t kExponent = 0x7ffULL << 52;
  constexpr std::size_t kFewPoints = 16;
  std::uint64_t carries = 0;
  const auto scan = [&] {
    std::uint64_t found = 0;
    for (std::size_t k = 0; k < outputs; ++k) {
      const double* row = batch.outputs[k];
      for (std::size_t i = 0; i < batch.size; ++i) {
        found |= (std::bit_cast<std::uint64_t>(row[i]) & kExponent) + (1ULL << 52);
      }
    }
    carries = found;
  };
  if (batch.size < kFewPoints) {
    scan();
  } else {
    vectorised(scan);
  }
  return carries >> 63 == 0;
}

}  // namespace

void Evaluator::evaluate(Level level, std::span<const Batch> batches) {
  if (!has_functions(level) && seats_.empty()) {
    for (const Batch& batch : batches) std::fill_n(batch.outputs[0], batch.size, 0.0);
    return;
  }
  stop().throw_if_due();
  // Several followers recall their values each.
  if (!root().recalls_values_ || batches[0].spared == nullptr || !seats_.empty())
    return evaluate_anew(level, batches);
  known_values().evaluate(source(level), batches,
                          [&](std::span<const Batch> unknown) { evaluate_anew(level, unknown); });
}

KnownValues::Source Evaluator::source(Level level) const {
  const std::size_t seat = gives_jacobian_ ? counter_->seat_number_ : seat_number_;
  return {4 * seat + (gives_jacobian_ ? 2 : 0) + level,
          level,
          shape(kUpper).variables(),
          shape(kLower).variables(),
          shape(level).outputs(),
          own_in_xu_};
}

void Evaluator::note_values(Level level, const Batch& evaluated) {
  known_values().evaluate(source(level), {&evaluated, 1}, [](std::span<const Batch>) {});
}

void Evaluator::evaluate_anew(Level level, std::span<const Batch> batches) {
  if (codings_[kUpper].empty() && codings_[kLower].empty()) {
    compute(level, batches);
  } else {
    compute_decoded(level, batches);
  }
  if (!seats_.empty()) return;  // They have counted their own failures.
  for (const Batch& batch : batches) {
    if (!is_all_finite(batch, shape(level).outputs())) note_failures(level, batch);
  }
}

void Evaluator::note_failures(Level level, const Batch& batch) {
  const LevelShape& own = shape(level);
  std::size_t first_failed = kNoOutput;
  for (std::size_t i = 0; i < batch.size; ++i) {
    bool has_failed = false;
    for (std::size_t k = 0; k < own.outputs(); ++k) {
      double& value = batch.outputs[k][i];
      if (value == -kInfinity && k >= own.objectives && !own.is_equality(k)) value = kFarInside;
      if (std::isfinite(value)) continue;
      has_failed = true;
      first_failed = std::min(first_failed, k);
    }
    if (has_failed) count_failures(level, 1);
  }
  std::size_t known = failed_outputs_[level];
  while (first_failed < known &&
         !failed_outputs_[level].compare_exchange_weak(known, first_failed)) {
  }
}

std::optional<std::size_t> Evaluator::failed_output(Level level) const {
  const std::size_t output = failed_outputs_[level];
  return output == kNoOutput ? std::nullopt : std::optional(output);
}

void Evaluator::compute_decoded(Level level, std::span<const Batch> batches) {
  std::vector<Batch> decoded(batches.begin(), batches.end());
  std::vector<Matrix> values;
  values.reserve(2 * batches.size());
  for (Batch& batch : decoded) {
    for (const Level side : {kUpper, kLower}) {
      if (codings_[side].empty()) continue;
      Rows<const double>& points = side == kUpper ? batch.xu : batch.xl;
      Matrix& copy = values.emplace_back(shape(side).variables(), batch.size);
      copy_block(points, copy.from(0), copy.rows(), batch.size);
      codings_[side].decode(copy.from(0), batch.size);
      points = copy.from(0);
    }
  }
  compute(level, decoded);
  for (std::size_t first = 0; gives_jacobian_ && first < shape(level).outputs();
       first += shape(level).variables()) {
    for (const Batch& batch : decoded)
      codings_[level].rescale_slopes(level == kUpper ? batch.xu : batch.xl,
                                     batch.outputs.from(first), batch.size);
  }
}

void Evaluator::solve_decoded(std::span<SolveRequest* const> requests) {
  std::vector<SolveRequest> decoded;
  std::vector<SolveRequest*> pointers;
  std::vector<std::array<Vector, 3>> values;
  decoded.reserve(requests.size());
  values.reserve(requests.size());
  for (const SolveRequest* request : requests) {
    values.push_back({coding(kUpper).decoded(request->xu), coding(kLower).decoded(request->start),
                      coding(kLower).decoded(request->hint)});
    SolveRequest& copy = *pointers.emplace_back(&decoded.emplace_back(*request));
    std::tie(copy.xu, copy.start, copy.hint) =
        std::tie(values.back()[0], values.back()[1], values.back()[2]);
  }
  solver_->solve(pointers, *this);
  for (std::size_t i = 0; i < requests.size(); ++i) {
    SolveRequest& done = decoded[i];
    std::tie(done.xu, done.start, done.hint) =
        std::tie(requests[i]->xu, requests[i]->start, requests[i]->hint);
    for (std::size_t row = 0; row < done.answers.size(); ++row)
      coding(kLower).encode({done.answers[row].data(), 1}, 1);
    *requests[i] = std::move(done);
  }
}

bool Evaluator::is_solved() const {
  if (solver_ != nullptr) return solver_->abilities.kind != FollowerSolver::kDescent;
  const auto is_seat_solved = [](const Seat& seat) { return seat.follower->is_solved(); };
  return seats_.empty() ? !has_functions(kLower) : std::ranges::all_of(seats_, is_seat_solved);
}

void Evaluator::solve(std::span<SolveRequest* const> requests) {
  assert(solver_ != nullptr);
  stop().throw_if_due();
  if (coding(kUpper).empty() && coding(kLower).empty()) {
    solver_->solve(requests, *this);
  } else {
    solve_decoded(requests);
  }
  for (const SolveRequest* request : requests) {
    const Table& answers = request->answers;
    const bool is_response = request->is_response() && request->outcome != Outcome::kCutShort;
    if (is_response && (answers.empty() || !all_finite(answers.values())))
      count_failures(kResponses, 1);
  }
}

void Evaluator::set_jacobians(Evaluator& jacobians, std::array<Indices, 2> differentiated) {
  jacobians.counter_ = this;
  jacobians.gives_jacobian_ = true;
  jacobians_ = &jacobians;
  differentiated_ = std::move(differentiated);
}

void Evaluator::take_in(Evaluator& leader, std::vector<Seat> seats, bool is_game) {
  seats_ = std::move(seats);
  is_game_ = is_game;
  leader_ = &leader;
  leader.counter_ = this;
  lower_calls_ = 0;
  for (std::size_t i = 0; i < seats_.size(); ++i) {
    lower_calls_ += seats_[i].follower->calls_per_point(kLower);
    seats_[i].follower->counter_ = this;
    seats_[i].follower->seat_number_ = i + 1;
    if (is_game)
      seats_[i].follower->own_in_xu_ = {shape(kUpper).variables() + seats_[i].variables.first,
                                        seats_[i].variables.size};
  }
}

void Evaluator::set_stop(const Stop& stop) {
  stop_ = stop;
  for (Evaluator* other : {jacobians_, leader_}) {
    if (other != nullptr) other->set_stop(stop);
  }
  for (const Seat& seat : seats_) seat.follower->set_stop(stop);
}

void Evaluator::count(Resource resource, std::size_t amount) {
  // A response is that of all the followers together.
  if (resource == kResponses && seat_number_ > 0) return;
  meter().count(resource, static_cast<std::int64_t>(amount));
}

}  // namespace blemo
