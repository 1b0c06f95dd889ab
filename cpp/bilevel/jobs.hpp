#pragma once

#include <array>
#include <functional>
#include <vector>

#include "core/random.hpp"
#include "local/task.hpp"
#include "problems/evaluator.hpp"

namespace blemo {

// Collects the requests of paused searches, and serves them a level at a time in one batch.
class Dispatcher {
 public:
  explicit Dispatcher(Evaluator& evaluator) : problem(evaluator) {}

  void enqueue(Level level, const Batch& batch, std::coroutine_handle<> waiter) {
    queues_[level].batches.push_back(batch);
    queues_[level].waiters.push_back(waiter);
  }

  // Returns once no search is waiting.
  void drain();

  Evaluator& problem;

 private:
  struct Queue {
    std::vector<Batch> batches;
    std::vector<std::coroutine_handle<>> waiters;
  };
  std::array<Queue, 2> queues_;
};

// One independent piece of search, with its own random stream and share of the evaluation caps.
class Job {
 public:
  struct OutOfBudget : std::exception {};

  Job(Dispatcher& dispatcher, Random stream, Counts allowance)
      : random(stream), dispatcher_(&dispatcher), allowance_(allowance) {}

  const Evaluator& problem() const { return dispatcher_->problem; }
  const Counts& spent() const { return spent_; }

  void spend_at_most(Level level, double evaluations) {
    if (evaluations < static_cast<double>(allowance_[level]))
      allowance_[level] = static_cast<std::int64_t>(evaluations);
  }

  // To be awaited. A concurrent model is called on the spot; for any other the search pauses.
  auto evaluate(Level level, const Batch& batch) {
    struct Request {
      Dispatcher& dispatcher;
      Level level;
      Batch batch;

      bool await_ready() const {
        if (!dispatcher.problem.concurrent()) return false;
        dispatcher.problem.evaluate(level, batch);
        return true;
      }
      void await_suspend(std::coroutine_handle<> waiter) const {
        dispatcher.enqueue(level, batch, waiter);
      }
      void await_resume() const {}
    };
    const auto size = static_cast<std::int64_t>(batch.size);
    if (spent_[level] + size > allowance_[level]) throw OutOfBudget();
    spent_[level] += size;
    return Request{*dispatcher_, level, batch};
  }

  Random random;

 private:
  Dispatcher* dispatcher_;
  Counts allowance_;
  Counts spent_{};
};

// Evaluations that a job is expected to take, indexed by level.
using Cost = std::array<double, 2>;

struct JobReport {
  bool finished = false;
  Counts spent{};
};

// Runs work(job, i) for each entry of `costs`: over threads for a concurrent model, otherwise in
// lock-step. Together they spend at most `budget`, shared out beforehand so that the outcome does
// not depend on timing. A job that the budget does not cover is reported as unfinished.
std::vector<JobReport> run_jobs(Evaluator& problem, int threads, const Random& streams,
                                const std::vector<Cost>& costs, Counts budget,
                                const std::function<Task<>(Job&, std::size_t)>& work);

}  // namespace blemo
