#include "runtime/jobs.hpp"

#include "core/parallel.hpp"

namespace blemo {
namespace {

// A job is started beside others only if this many times its expected cost is left for it.
constexpr double kHeadroom = 3;

// Bounds the memory of searches that are paused at the same time.
constexpr double kMostPausedNumbers = 2e7;
constexpr std::size_t kMostPausedJobs = 2000;

// Returns whether the action ran to its end.
bool attempt(const Wave& wave, const Evaluator& problem, const auto& action) {
  try {
    action();
    return true;
  } catch (const Job::OutOfBudget&) {
    return false;
  } catch (const Stopped&) {
    if (!wave.ends_softly || problem.stop().is_interrupted()) throw;
    return false;
  }
}

// Ctrl-C both stops the jobs and raises an error in the one that is in Python at the time. That
// error must not be lost, or the run would go on as if the signal's handler had let it pass.
void throw_first_error(Tasks& tasks) {
  for (Task<>& task : tasks) {
    try {
      if (task.is_done()) task.result();
    } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): that is no error.
    } catch (const Stopped&) {           // NOLINT(bugprone-empty-catch): nor is that.
    }
  }
}

// The jobs from `first` on that share what is left of a budget.
struct Group {
  Group(const Wave& wave, std::size_t first, const Counts& left)
      : end(first + 1),
        total(wave.costs[first]),
        budget(left),
        headroom{kHeadroom, kHeadroom, wave.has_known_responses ? 1 : kHeadroom} {
    const auto most_jobs = std::min(
        static_cast<std::size_t>(kMostPausedNumbers / wave.numbers_per_job), kMostPausedJobs);
    for (; end < wave.costs.size() && end - first < most_jobs && fits(wave.costs[end]); ++end) {
      for (const Resource resource : kResources) total[resource] += wave.costs[end][resource];
    }
  }

  bool fits(const Cost& cost) const {
    return std::ranges::all_of(kResources, [&](Resource resource) {
      return cost[resource] == 0 || headroom[resource] * (total[resource] + cost[resource]) <=
                                        static_cast<double>(budget[resource]);
    });
  }

  Counts allowance(const Cost& cost) const {
    Counts share{};
    for (const Resource resource : kResources) {
      if (cost[resource] == 0) continue;
      share[resource] = static_cast<std::int64_t>(static_cast<double>(budget[resource]) *
                                                  (cost[resource] / total[resource]));
      // Rounding must not take a job's only one.
      if (headroom[resource] == 1 && budget[resource] > 0)
        share[resource] = std::max<std::int64_t>(share[resource], 1);
    }
    return share;
  }

  std::size_t end;
  Cost total;
  Counts budget;
  Cost headroom;
};

Task<> evaluate_in_turn(Job& job, Level level, Batch batch) { co_await job.evaluate(level, batch); }

Task<> failure(std::exception_ptr error) {
  std::rethrow_exception(error);
  co_return;
}

}  // namespace

Task<> Job::evaluation(Level level, const Batch& batch) {
  if (!problem_->concurrent()) return evaluate_in_turn(*this, level, batch);
  try {
    spend(level, batch.size * problem_->calls_per_point(level));
    problem_->evaluate(level, recalling(batch));
  } catch (...) {
    return failure(std::current_exception());
  }
  return {};
}

// The leader's requests are few and solves are dear, so they wait and gather while there are
// others.
void Dispatcher::drain() {
  Queue serving;
  const auto serve_level = [&](Level level) {
    bool served = false;
    for (Lane& lane : lanes_) {
      served |= serve(lane, level, false, serving);
      served |= serve(lane, level, true, serving);
    }
    return served;
  };
  while (serve_level(kLower) || serve_level(kUpper) || serve_solves()) {
  }
}

bool Dispatcher::serve(Lane& lane, Level level, bool wants_jacobian, Queue& serving) {
  Queue& queue = lane.queues[wants_jacobian ? 1 : 0][level];
  if (queue.waiters.empty()) return false;
  std::swap(serving, queue);
  (wants_jacobian ? lane.target->jacobians() : *lane.target).evaluate(level, serving.batches);
  for (const std::coroutine_handle<> waiter : serving.waiters) waiter.resume();
  serving.batches.clear();
  serving.waiters.clear();
  return true;
}

bool Dispatcher::serve_solves() {
  if (solve_waiters_.empty()) return false;
  const std::vector<std::coroutine_handle<>> waiters = std::exchange(solve_waiters_, {});
  for (Lane& lane : lanes_) {
    if (!lane.solves.empty()) lane.target->solve(std::exchange(lane.solves, {}));
  }
  for (const std::coroutine_handle<> waiter : waiters) waiter.resume();
  return true;
}

std::vector<JobReport> run_jobs(Evaluator& problem, const Wave& wave, const Work& work) {
  std::vector<JobReport> reports(wave.costs.size());
  Counts left = wave.budget;
  for (std::size_t first = 0; first < reports.size();) {
    const Group group(wave, first, left);
    const auto run_together = [&](std::size_t from, std::size_t to) {
      const Heeding heeding(problem.stop());
      Dispatcher dispatcher(problem);
      PooledObjects<Job> jobs;
      Tasks tasks;
      jobs.reserve(to - from);
      for (std::size_t i = from; i < to; ++i) {
        jobs.emplace_back(dispatcher, wave.streams.fork(i), group.allowance(wave.costs[i]));
        tasks.push_back(work(jobs.back(), i));
      }
      try {
        attempt(wave, problem, [&] { dispatcher.drain(); });
      } catch (const Stopped&) {
        throw_first_error(tasks);
        throw;
      }
      for (std::size_t i = from; i < to; ++i) {
        Task<>& task = tasks[i - from];
        reports[i] = {task.is_done() && attempt(wave, problem, [&] { task.result(); }),
                      jobs[i - from].spent(), jobs[i - from].spared()};
      }
    };
    if (problem.concurrent()) {
      // The dearest first, so that the threads end together.
      Indices order = range_of(first, group.end);
      if (wave.threads > 1)
        std::ranges::stable_sort(order, std::greater<>(),
                                 [&](Index i) { return wave.costs[i][kLower]; });
      parallel_for(order.size(), wave.threads,
                   [&](std::size_t i) { run_together(order[i], order[i] + 1); });
    } else {
      run_together(first, group.end);
    }

    for (std::size_t i = first; i < group.end; ++i)
      left = left - (reports[i].spent - reports[i].spared);
    if (group.end == first + 1 && !reports[first].finished) break;
    first = group.end;
  }
  return reports;
}

}  // namespace blemo
