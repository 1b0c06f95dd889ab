#pragma once

#include <array>
#include <functional>
#include <vector>

#include "core/random.hpp"
#include "model/evaluator.hpp"
#include "runtime/task.hpp"

namespace blemo {

// Collects the requests of paused searches, and serves them a level at a time in one batch.
class Dispatcher {
 public:
  explicit Dispatcher(Evaluator& evaluator) : problem(evaluator) {}

  void enqueue(Level level, const Batch& batch, std::coroutine_handle<> waiter) {
    queues_[level].batches.push_back(batch);
    queues_[level].waiters.push_back(waiter);
  }

  // Without a request, the search only waits until all that is queued has been served.
  void enqueue(SolveRequest* request, std::coroutine_handle<> waiter) {
    if (request != nullptr) solves_.push_back(request);
    solve_waiters_.push_back(waiter);
  }

  // Returns once no search is waiting.
  void drain();

  Evaluator& problem;

 private:
  struct Queue {
    std::vector<Batch> batches;
    std::vector<std::coroutine_handle<>> waiters;
  };

  bool serve(Level level, Queue& serving);
  bool serve_solves();

  std::array<Queue, 2> queues_;
  std::vector<SolveRequest*> solves_;
  std::vector<std::coroutine_handle<>> solve_waiters_;
};

// One independent piece of search, with its own random stream and share of the caps.
class Job {
 public:
  struct OutOfBudget : std::exception {};

  Job(Dispatcher& dispatcher, Random stream, Counts allowance)
      : random(stream), dispatcher_(&dispatcher), allowance_(allowance) {}

  const Evaluator& problem() const { return dispatcher_->problem; }
  const Counts& spent() const { return spent_; }

  double left(Resource resource) const {
    return static_cast<double>(allowance_[resource] - spent_[resource]);
  }

  void spend_at_most(Resource resource, double amount) {
    if (amount < static_cast<double>(allowance_[resource]))
      allowance_[resource] = static_cast<std::int64_t>(amount);
  }

  // For a responder that is about to search for one.
  void begin_response() {
    spend(kResponses, 1);
    dispatcher_->problem.count(kResponses, 1);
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
    spend(level, batch.size);
    return Request{*dispatcher_, level, batch};
  }

  struct SolveWait : std::suspend_always {
    Dispatcher& dispatcher;
    SolveRequest* request;

    void await_suspend(std::coroutine_handle<> waiter) const {
      dispatcher.enqueue(request, waiter);
    }
  };

  // To be awaited. It is refused unless the answer can be evaluated at both levels.
  SolveWait solve(SolveRequest& request) {
    if (spent_[kUpper] >= allowance_[kUpper] || spent_[kLower] >= allowance_[kLower])
      throw OutOfBudget();
    spend(kResponses, 1);
    return {{}, *dispatcher_, &request};
  }
  SolveWait wait_for_solves() { return {{}, *dispatcher_, nullptr}; }

  Random random;

 private:
  void spend(Resource resource, std::size_t amount) {
    const std::int64_t total = spent_[resource] + static_cast<std::int64_t>(amount);
    if (total > allowance_[resource]) throw OutOfBudget();
    spent_[resource] = total;
  }

  Dispatcher* dispatcher_;
  Counts allowance_;
  Counts spent_{};
};

// What a job is expected to take, indexed by resource.
using Cost = std::array<double, kResources.size()>;

struct JobReport {
  bool finished = false;
  Counts spent{};
};

using Work = std::function<Task<>(Job&, std::size_t)>;

// Jobs that run side by side.
struct Wave {
  std::vector<Cost> costs;
  Counts budget;
  Random streams;
  int threads = 1;
  bool ends_softly = false;    // At the deadline jobs are left unfinished, and nothing is thrown.
  double numbers_per_job = 1;  // The memory of one that is paused.
};

// Runs work(job, i) for each of the wave's costs: over threads for a concurrent model, otherwise in
// lock-step. Together they spend at most its budget, shared out beforehand so that the outcome does
// not depend on timing. A job that the budget does not cover is reported as unfinished.
std::vector<JobReport> run_jobs(Evaluator& problem, const Wave& wave, const Work& work);

}  // namespace blemo
