#pragma once

#include "follower/responder.hpp"
#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {

// A problem with its calibrated responder.
struct Follower {
  explicit Follower(std::unique_ptr<Evaluator> evaluator) : problem(std::move(evaluator)) {
    const Space& upper = problem->shape(kUpper).space;
    Random random;
    Table xus(upper.size());
    while (xus.size() < kCalibrationPoints) xus.append(upper.sample(random));
    run([&](Job& job) { return calibrate_alone(job, *problem, *responder, xus); });
  }

  // Returns whether the caps allowed it.
  bool run(const std::function<Task<>(Job&)>& work, const Counts& caps = kNoCaps) const {
    return run_jobs(*problem, {{Cost{1, 1, 1}}, caps, Random()},
                    [&](Job& job, std::size_t /*index*/) { return work(job); })[0]
        .finished;
  }

  template <class Make>
  auto result_of(const Make& make) const {
    std::optional<decltype(make(std::declval<Job&>()).result())> found;
    run([&](Job& job) -> Task<> { found = co_await make(job); });
    if (!found) throw std::logic_error("the job did not finish");
    return std::move(*found);
  }

  Response respond(const Vector& xu, const Vector& hint, const Vector& weights = {1},
                   Preference preference = {}) const {
    const Query query{xu, hint, weights, preference};
    return result_of([&](Job& job) { return responder->respond(job, query, Random()); }).front();
  }

  std::unique_ptr<Evaluator> problem;
  std::unique_ptr<Responder> responder = make_responder(*problem);
};

inline bool is_near(double value, double wanted, double within = 1e-6) {
  return std::abs(value - wanted) <= within;
}

}  // namespace blemo::test
