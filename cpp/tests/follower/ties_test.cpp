#include "follower/responders/pessimist.hpp"
#include "follower/ties/relaxation.hpp"
#include "follower/ties/tie_search.hpp"
#include "follower/ties/tie_test.hpp"
#include "tests/follower/fixture.hpp"

namespace blemo::test {
namespace {

// Any split of xu is optimal. The leader likes the first part small, and needs it at least 0.1.
Follower split() {
  return Follower(native_problem(make_level({{0, 1}}, 1, 1), pointwise([](In /*y*/, In x, Out out) {
                                   out[0] = x[0];
                                   out[1] = 0.1 - x[0];
                                 }),
                                 make_level({{0, 1, 2}}, 1), pointwise([](In y, In x, Out out) {
                                   out[0] = square(x[0] + x[1] - y[0]);
                                 })));
}

// The customer buys below a price of a third.
Follower customer() {
  return Follower(native_problem(
      make_level({{0, 1}}, 1), pointwise([](In y, In x, Out out) { out[0] = -y[0] * x[0]; }),
      make_level({{0, 1}}, 1),
      pointwise([](In y, In x, Out out) { out[0] = (3 * y[0] - 1) * x[0]; })));
}

TEST(an_optimist_gets_its_best_feasible_tie_and_a_pessimist_its_worst) {
  const Follower follower = split();
  const Vector xu = {0.8};
  const Vector hint = {0.5, 0.5};
  const Vector weights = {1};
  for (const bool is_pessimistic : {false, true}) {
    follower.run([&](Job& job) -> Task<> {
      TieSearch search(job, *follower.responder, {xu, hint, weights, {}}, Random());
      const TieSearch::Effort effort;
      const auto chosen = co_await search.choose(is_pessimistic, effort);
      CHECK(chosen && is_near(chosen->response.xl[0], is_pessimistic ? 0.8 : 0.1, 1e-5));
    });
  }
}

TEST(a_pessimists_response_holds_the_worst_of_each_limit) {
  Follower follower = split();
  follower.problem->set_pessimistic();
  follower.responder =
      std::make_unique<Pessimist>(*follower.problem, std::move(follower.responder));
  const Response worst = follower.respond({0.8}, {0.5, 0.5});
  CHECK(is_near(worst.xl[0], 0.8, 1e-5) && is_near(worst.worst_limits[0], 0.1, 1e-5));
}

TEST(only_the_rounding_of_xu_makes_a_gain_a_tie) {
  const Follower follower = customer();
  const Vector buys = {1};
  const Vector leaves = {0};
  for (const double beyond : {1e-14, 1e-8}) {
    const Vector xu = {1.0 / 3 + beyond};
    const AnswerPair pair{xu, buys, leaves, 3 * xu[0] - 1, 0};
    CHECK(follower.result_of([&](Job& job) { return is_tie(job, pair); }) == (beyond < 1e-11));
  }
}

TEST(a_cut_is_met_just_where_the_held_answer_is_no_worse) {
  const Relaxation::Freedom freedom{{0}, {}};
  const Vector start = {0.1, 1};
  const Vector leaves = {0};
  customer().run([&](Job& job) -> Task<> {
    Relaxation relaxation(job, {{1}, {0}}, freedom, start);
    co_await relaxation.prepare();
    const bool is_new = co_await relaxation.add_cut(leaves, relaxation.start());
    const bool is_new_again = co_await relaxation.add_cut(leaves, relaxation.start());
    Point point{{0.5}, {}};
    Probe probe;
    co_await relaxation.evaluate_point(point, probe);
    CHECK(is_new && !is_new_again && relaxation.is_affine());
    CHECK(is_near(point.outputs[0], -0.5) && is_near(point.outputs[1], 0.5));
  });
}

}  // namespace
}  // namespace blemo::test
