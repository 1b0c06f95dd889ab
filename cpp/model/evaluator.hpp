#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <exception>
#include <memory>
#include <optional>
#include <span>

#include "core/matrix.hpp"
#include "core/space.hpp"
#include "model/follower_solver.hpp"
#include "model/usage.hpp"

namespace blemo {

// Points to evaluate: a row per variable or output, a column per point.
struct Batch {
  Rows<const double> xu;
  Rows<const double> xl;
  Rows<double> outputs;
  std::size_t size = 0;
};

// Thrown in place of an evaluation once the deadline has passed or the interrupt flag is up.
struct Stopped : std::exception {
  const char* what() const noexcept override { return "the run was stopped"; }
};

// All that a solver knows of a problem. One evaluator serves one run, and counts its evaluations.
class Evaluator {
 public:
  using Clock = std::chrono::steady_clock;

  Evaluator(LevelShape upper, LevelShape lower) : shapes_{std::move(upper), std::move(lower)} {}
  Evaluator(const Evaluator&) = delete;
  Evaluator& operator=(const Evaluator&) = delete;
  virtual ~Evaluator() = default;

  const LevelShape& shape(Level level) const { return shapes_[level]; }

  // For a search that has found out where the model's features lie, before any job relies on it.
  Space& space(Level level) { return shapes_[level].space; }

  // Whether threads may evaluate at once. If not, solvers advance all their searches in
  // lock-step and hand over their batches together.
  bool concurrent() const { return solver_ == nullptr && is_thread_safe(); }

  // The follower's own solver, or null.
  FollowerSolver* solver() const { return solver_.get(); }
  void set_solver(std::unique_ptr<FollowerSolver> solver) { solver_ = std::move(solver); }
  void solve(std::span<SolveRequest* const> requests);

  // An output that is not finite marks a failed evaluation.
  void evaluate(Level level, std::span<const Batch> batches);
  void evaluate(Level level, const Batch& batch) { evaluate(level, {&batch, 1}); }

  // The model's own derivatives come from a second evaluator, which must outlive this one. For each
  // level its outputs are, for each of the `differentiated` outputs, the slopes along that level's
  // variables. A point of it counts as an evaluation.
  void set_jacobians(Evaluator& jacobians, std::array<std::vector<Index>, 2> differentiated);
  std::span<const Index> differentiated(Level level) const { return differentiated_[level]; }
  Evaluator& jacobians() const { return *jacobians_; }

  void count(Resource resource, std::size_t amount);
  void count_failures(Resource resource, std::int64_t amount) {
    own_tally().failed[resource] += amount;
  }
  Usage usage() const;
  void set_usage(const Usage& usage);

  void stop_at(std::optional<Clock::time_point> deadline, const std::atomic<bool>* interrupt) {
    deadline_ = deadline;
    interrupt_ = interrupt;
    if (jacobians_ != nullptr) jacobians_->stop_at(deadline, interrupt);
  }
  double seconds_left() const {
    return deadline_ ? std::chrono::duration<double>(*deadline_ - Clock::now()).count() : kInfinity;
  }

  bool is_interrupted() const {
    return interrupt_ != nullptr && interrupt_->load(std::memory_order_relaxed);
  }
  bool is_out_of_time() const { return deadline_ && Clock::now() >= *deadline_; }
  void throw_if_stopped() const {
    if (is_interrupted() || is_out_of_time()) throw Stopped();
  }

 protected:
  virtual bool is_thread_safe() const { return true; }

  // Fills the outputs, and calls `count` for the points that the model has seen.
  virtual void compute(Level level, std::span<const Batch> batches) = 0;

 private:
  // A cache line per thread: one shared counter would cost as much as a cheap model.
  struct alignas(64) Tally {
    std::array<std::atomic<std::int64_t>, kResources.size()> spent{};
    std::array<std::atomic<std::int64_t>, kResources.size()> failed{};
  };
  Tally& own_tally();

  std::array<Tally, 32> tallies_;
  std::array<LevelShape, 2> shapes_;
  Evaluator* counter_ = this;
  std::unique_ptr<FollowerSolver> solver_;
  Evaluator* jacobians_ = nullptr;
  std::array<std::vector<Index>, 2> differentiated_;
  std::optional<Clock::time_point> deadline_;
  const std::atomic<bool>* interrupt_ = nullptr;
};

}  // namespace blemo
