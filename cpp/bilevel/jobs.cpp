#include "bilevel/jobs.hpp"

#include "core/parallel.hpp"

namespace blemo {
namespace {

// A job is started only if this many times its expected cost is left for it.
constexpr double kHeadroom = 3;

// Bounds the memory of searches that are paused at the same time.
constexpr double kMostPausedNumbers = 2e7;

JobReport report(Task<>& task, const Job& job) {
  try {
    task.result();
    return {true, job.spent()};
  } catch (const Job::OutOfBudget&) {
    return {false, job.spent()};
  }
}

}  // namespace

void Dispatcher::drain() {
  Queue serving;
  while (!queues_[kLower].waiters.empty() || !queues_[kUpper].waiters.empty()) {
    // The leader's requests are few, so they wait and gather while the follower has any.
    const Level level = queues_[kLower].waiters.empty() ? kUpper : kLower;
    std::swap(serving, queues_[level]);
    problem.evaluate(level, serving.batches);
    for (const std::coroutine_handle<> waiter : serving.waiters) waiter.resume();
    serving.batches.clear();
    serving.waiters.clear();
  }
}

std::vector<JobReport> run_jobs(Evaluator& problem, int threads, const Random& streams,
                                const std::vector<Cost>& costs, Counts budget,
                                const std::function<Task<>(Job&, std::size_t)>& work) {
  std::vector<JobReport> reports(costs.size());
  const auto variables = static_cast<double>(problem.shape(kLower).variables());
  const auto most_jobs = static_cast<std::size_t>(kMostPausedNumbers / (4 * square(variables)));
  for (std::size_t first = 0; first < costs.size();) {
    Cost total = costs[first];
    std::size_t end = first + 1;
    const auto fits = [&](Level level) {
      return kHeadroom * (total[level] + costs[end][level]) <= static_cast<double>(budget[level]);
    };
    for (; end < costs.size() && end - first < most_jobs && fits(kUpper) && fits(kLower); ++end) {
      for (const Level level : {kUpper, kLower}) total[level] += costs[end][level];
    }

    const auto run_together = [&](std::size_t from, std::size_t to) {
      Dispatcher dispatcher(problem);
      std::vector<Job> jobs;
      std::vector<Task<>> tasks;
      jobs.reserve(to - from);
      for (std::size_t i = from; i < to; ++i) {
        const auto share = [&](Level level) {
          return static_cast<std::int64_t>(static_cast<double>(budget[level]) *
                                           (costs[i][level] / total[level]));
        };
        jobs.emplace_back(dispatcher, streams.fork(i), Counts{share(kUpper), share(kLower)});
        tasks.push_back(work(jobs.back(), i));
      }
      dispatcher.drain();
      for (std::size_t i = from; i < to; ++i) reports[i] = report(tasks[i - from], jobs[i - from]);
    };
    if (problem.concurrent()) {
      parallel_for(end - first, threads,
                   [&](std::size_t i) { run_together(first + i, first + i + 1); });
    } else {
      run_together(first, end);
    }

    for (std::size_t i = first; i < end; ++i) {
      for (const Level level : {kUpper, kLower}) budget[level] -= reports[i].spent[level];
    }
    if (end == first + 1 && !reports[first].finished) break;
    first = end;
  }
  return reports;
}

}  // namespace blemo
