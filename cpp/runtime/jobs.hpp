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

  // `target` is the problem, or one of its followers.
  void enqueue(Evaluator& target, Level level, bool wants_jacobian, const Batch& batch,
               std::coroutine_handle<> waiter) {
    Queue& queue = lane_of(target).queues[wants_jacobian ? 1 : 0][level];
    queue.batches.push_back(batch);
    queue.waiters.push_back(waiter);
  }

  // Without a request, the search only waits until all that is queued has been served.
  void enqueue(Evaluator& target, SolveRequest* request, std::coroutine_handle<> waiter) {
    if (request != nullptr) lane_of(target).solves.push_back(request);
    solve_waiters_.push_back(waiter);
  }

  // Returns once no search is waiting.
  void drain();

  Evaluator& problem;

 private:
  struct Queue {
    Pooled<Batch> batches;
    Pooled<std::coroutine_handle<>> waiters;
  };

  struct Lane {
    Evaluator* target = nullptr;
    std::array<std::array<Queue, 2>, 2> queues;  // For values, and for slopes.
    std::vector<SolveRequest*> solves;
  };

  Lane& lane_of(Evaluator& target) {
    lanes_.resize(problem.seats().size() + 1);
    lanes_[target.seat_number()].target = &target;
    return lanes_[target.seat_number()];
  }
  static bool serve(Lane& lane, Level level, bool wants_jacobian, Queue& serving);
  bool serve_solves();

  std::vector<Lane> lanes_;
  std::vector<std::coroutine_handle<>> solve_waiters_;
};

// One independent piece of search, with its own random stream and share of the caps.
class Job {
 public:
  struct OutOfBudget : std::exception {};

  // Evaluates the leader for a solver that chooses among ties. It must outlast the job.
  using LeaderView = std::function<void(const Batch&)>;

  Job(Dispatcher& dispatcher, Random stream, Counts allowance)
      : random(stream),
        dispatcher_(&dispatcher),
        problem_(&dispatcher.problem),
        allowance_(allowance) {}
  // A part of `whole`, which pays for it.
  Job(Job& whole, Random stream, const LeaderView* leader, bool counts_responses = true)
      : random(stream),
        dispatcher_(whole.dispatcher_),
        problem_(whole.problem_),
        payer_(&whole.payer()),
        leader_(leader),
        counts_responses_(counts_responses && whole.counts_responses_) {}
  // The part that is about one of several followers.
  Job(Job& whole, Evaluator& follower, Random stream, const LeaderView* leader = nullptr)
      : Job(whole, stream, leader, false) {
    problem_ = &follower;
  }

  const Evaluator& problem() const { return *problem_; }
  const Counts& spent() const { return spent_; }
  // The part of that whose values were known. It counts as spent, so that knowing changes no
  // search.
  const Counts& spared() const { return spared_; }

  double left(Resource resource) const {
    const Job& paying = payer_ != nullptr ? *payer_ : *this;
    return static_cast<double>(paying.allowance_[resource] - paying.spent_[resource]);
  }

  void spend_at_most(Resource resource, double amount) {
    assert(payer_ == nullptr);
    if (amount < static_cast<double>(allowance_[resource]))
      allowance_[resource] = static_cast<std::int64_t>(amount);
  }

  // For a responder that is about to search for one.
  void begin_response() {
    if (!counts_responses_) return;
    spend(kResponses, 1);
    problem_->count(kResponses, 1);
  }

  // A concurrent model is called on the spot; for any other the search pauses.
  struct EvaluationWait {
    Dispatcher& dispatcher;
    Evaluator& problem;
    Level level;
    bool wants_jacobian;
    Batch batch;

    bool await_ready() const {
      if (!problem.concurrent()) return false;
      (wants_jacobian ? problem.jacobians() : problem).evaluate(level, batch);
      return true;
    }
    void await_suspend(std::coroutine_handle<> waiter) const {
      dispatcher.enqueue(problem, level, wants_jacobian, batch, waiter);
    }
    void await_resume() const {}
  };

  // To be awaited.
  EvaluationWait evaluate(Level level, const Batch& batch) {
    spend(level, batch.size * problem_->calls_per_point(level));
    return {*dispatcher_, *problem_, level, false, recalling(batch)};
  }
  EvaluationWait differentiate(Level level, const Batch& batch) {
    spend(level, batch.size);
    return {*dispatcher_, *problem_, level, true, recalling(batch)};
  }

  // The same as a task. It takes no frame unless there is a wait, or a failure, for it to hold.
  Task<> evaluation(Level level, const Batch& batch);

  // For a caller that cannot pause, and so shares no batch.
  void evaluate_at_once(Level level, const Batch& batch) {
    if (level == kUpper && leader_ != nullptr) return (*leader_)(batch);
    spend(level, batch.size * problem_->calls_per_point(level));
    problem_->evaluate(level, recalling(batch));
  }

  struct SolveWait : std::suspend_always {
    Dispatcher& dispatcher;
    Evaluator& problem;
    SolveRequest* request;

    void await_suspend(std::coroutine_handle<> waiter) const {
      dispatcher.enqueue(problem, request, waiter);
    }
  };

  // To be awaited. A response is refused unless it can be evaluated at both levels. The request's
  // allowance counts as spent until it is settled.
  SolveWait solve(SolveRequest& request) {
    const bool is_response = request.is_response();
    if ((is_response && left(kUpper) < 1) || (left(kLower) < 1 && problem_->has_functions(kLower)))
      throw OutOfBudget();
    spend(kResponses, is_response && counts_responses_ ? 1 : 0);
    spend(kLower, request.allowance);
    return {{}, *dispatcher_, *problem_, &request};
  }
  void settle(const SolveRequest& request) {
    assert(request.evaluations <= request.allowance);
    payer().spent_[kLower] -= request.allowance - request.evaluations;
  }
  SolveWait wait_for_solves() { return {{}, *dispatcher_, *problem_, nullptr}; }

  Random random;

 private:
  Job& payer() { return payer_ != nullptr ? *payer_ : *this; }
  Batch recalling(Batch batch) {
    batch.spared = &payer().spared_;
    return batch;
  }
  void spend(Resource resource, std::size_t amount) {
    Job& paying = payer();
    const std::int64_t total = paying.spent_[resource] + static_cast<std::int64_t>(amount);
    if (total > paying.allowance_[resource]) throw OutOfBudget();
    paying.spent_[resource] = total;
  }

  Dispatcher* dispatcher_;
  Evaluator* problem_;
  Job* payer_ = nullptr;
  const LeaderView* leader_ = nullptr;
  bool counts_responses_ = true;
  Counts allowance_{};
  Counts spent_{};
  Counts spared_{};
};

// What a job is expected to take, indexed by resource.
using Cost = std::array<double, kResources.size()>;

struct JobReport {
  bool finished = false;
  Counts spent{};
  Counts spared{};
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
  bool has_known_responses = false;  // No job takes more of them than its cost says.
};

// Runs work(job, i) for each of the wave's costs: over threads for a concurrent model, otherwise in
// lock-step. Together they spend at most its budget, shared out beforehand so that the outcome does
// not depend on timing. A job that the budget does not cover is reported as unfinished.
std::vector<JobReport> run_jobs(Evaluator& problem, const Wave& wave, const Work& work);

}  // namespace blemo
