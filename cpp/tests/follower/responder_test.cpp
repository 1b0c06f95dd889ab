#include "follower/sensitivity/response_model.hpp"
#include "tests/follower/fixture.hpp"

namespace blemo::test {
namespace {

template <class Formulas>
Follower led_by_one_variable(LevelShape shape, Formulas formulas) {
  return Follower(native_problem(make_level({{0, 1}}, 1),
                                 pointwise([](In /*y*/, In x, Out out) { out[0] = x[0]; }),
                                 std::move(shape), pointwise(formulas)));
}

// The point nearest to (1, 1) with a sum of at most 2 xu - 0.5.
Follower projection() {
  return led_by_one_variable(make_level({{0, 2, 2}}, 1, 1), [](In y, In x, Out out) {
    out[0] = square(x[0] - 1) + square(x[1] - 1);
    out[1] = x[0] + x[1] - 2 * y[0] + 0.5;
  });
}

TEST(a_response_brings_its_active_set_and_its_multiplier) {
  const Response found = projection().respond({0.75}, {2, 0}, {1}, {.wants_active_set = true});
  CHECK(found.is_optimal && is_near(found.xl[0], 0.5) && is_near(found.xl[1], 0.5));
  CHECK(found.duals.size() == 1 && is_near(found.duals[0], 1, 1e-4));
  CHECK(is_near(found.residuals[0], 0) && found.residuals[1] < -0.1);
}

TEST(an_infeasible_follower_gives_its_least_violation) {
  const Response found = projection().respond({0.1}, {1, 1}, {1}, {.afresh = true});
  CHECK(!found.is_optimal && is_near(found.raw_violation, 0.3));
}

TEST(a_response_that_a_cap_cuts_short_stays_within_it) {
  const Follower follower = projection();
  const Vector xu = {0.75};
  const Vector hint = {2, 0};
  const Vector weights = {1};
  const std::int64_t before = follower.problem->usage().spent[kLower];
  const auto respond = [&](Job& job) -> Task<> {
    const Query query{xu, hint, weights, {}};
    co_await follower.responder->respond(job, query, Random());
  };
  CHECK(!follower.run(respond, {kNoCap, 7, kNoCap}));
  CHECK(follower.problem->usage().spent[kLower] <= before + 7);
}

TEST(weights_or_a_hint_pick_the_trade_off) {
  const Follower follower = led_by_one_variable(make_level({{-1, 2}}, 2), [](In y, In x, Out out) {
    out[0] = square(x[0]);
    out[1] = 100 * square(x[0] - y[0]);
  });
  CHECK(is_near(follower.respond({1}, {2}, {0.99, 0.01}, {.in_own_units = true}).xl[0], 1 / 1.99));
  CHECK(is_near(follower.respond({1}, {0.3}, {0.5, 0.5}).xl[0], 0.3));
  CHECK(follower.respond({1}, {1.8}, {0.5, 0.5}).xl[0] <= 1 + 1e-6);
}

TEST(only_a_wider_challenge_refutes_a_local_optimum) {
  const Follower follower = led_by_one_variable(make_level({{0, 1}}, 1), [](In y, In x, Out out) {
    out[0] = std::min(square(x[0] - 0.2), 30 * square(x[0] - 0.9) - y[0]);
  });
  const Vector xu = {0.5};
  const Response local = follower.respond(xu, {0.1});
  const auto challenge = [&](Depth depth, const std::vector<Vector>& alternatives) {
    const Claim claim{xu, local.xl, local.objectives, local.weights};
    return follower.result_of(
        [&](Job& job) { return follower.responder->challenge(job, claim, depth, alternatives); });
  };
  CHECK(is_near(local.xl[0], 0.2) && !challenge(Depth::kAlternatives, {{0.3}}).refutation);
  for (const Judgement& judged :
       {challenge(Depth::kAlternatives, {{0.85}}), challenge(Depth::kGlobal, {})})
    CHECK(judged.refutation && is_near(judged.refutation->xl[0], 0.9) && is_near(judged.gain, 0.5));
}

TEST(integers_that_are_all_tried_are_exact) {
  LevelShape shape = make_level({{0, 4, 2}}, 1);
  shape.space.integer.assign(2, true);
  const Response found = led_by_one_variable(shape, [](In y, In x, Out out) {
                           out[0] = x[0] == 3 && x[1] == 1 ? -y[0] : x[0] + x[1];
                         }).respond({0.5}, {0, 0});
  CHECK(found.evidence == Evidence::kExact && found.xl == Vector{3, 1});
}

TEST(the_response_model_is_exact_after_a_step_along_each_axis) {
  const Space plane = make_level({{-9, 9, 2}}, 1).space;
  ResponseModel model(plane, plane, true);
  const Vector origin = {0, 0};
  model.learn(origin, Vector{1, 0}, origin, Vector{2, 0});
  model.learn(origin, Vector{-1, 0}, origin, Vector{-8, 0}, true);  // Across a jump.
  model.learn(origin, Vector{0, 1}, origin, Vector{1, -3});
  Vector xl = origin;
  model.predict(origin, Vector{2, 1}, xl);
  CHECK(is_near(xl[0], 5, 1e-12) && is_near(xl[1], -3, 1e-12));
}

}  // namespace
}  // namespace blemo::test
