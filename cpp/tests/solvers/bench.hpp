#pragma once

#include "solvers/hybrid/context.hpp"
#include "testproblems/native.hpp"
#include "tests/check.hpp"

namespace blemo::test {

// The true response is xl = 1 above a threshold of xu, and 0 below. Only a challenge finds the 1.
class ScriptedResponder final : public Responder {
 public:
  explicit ScriptedResponder(const Traits& own_traits) : Responder(own_traits) {}

  Task<> calibrate(Job& /*job*/, Table /*xus*/) override { co_return; }
  bool is_calibrated() const override { return true; }
  Resolution resolution() const override { return {tuning::Differences::kStep, 1}; }
  void save(const SnapshotWriter& /*file*/) const override {}
  void load(const SnapshotReader& /*file*/) override {}

  Task<Responses> respond(Job& /*job*/, Query /*query*/, Random /*random*/) override {
    co_return Responses(1, answer(0));
  }

  Task<Judgement> challenge(Job& /*job*/, Claim claim, Depth depth,
                            std::vector<Vector> rivals) override {
    ++challenges;
    const bool finds = depth >= Depth::kGlobal || std::ranges::count(rivals, Vector(1, 1.0)) > 0;
    Judgement judgement;
    judgement.evidence = depth >= Depth::kGlobal ? Evidence::kGlobal : Evidence::kLocal;
    if (finds && claim.xu[0] > threshold && claim.xl[0] == 0) judgement.refutation = answer(1);
    co_return judgement;
  }

  double threshold = 2;
  int challenges = 0;

 private:
  static Response answer(double xl) {
    return {true, false, Evidence::kLocal, {xl}, {-xl}, {1}, 0, 0};
  }
};

// Hybrid's context on F = (xu + 2 xl, 2 xl - xu), where every xl = 0 is non-dominated.
struct Bench {
  explicit Bench(bool can_be_refuted = true, const Counts& caps = kNoCaps)
      : run{.caps = caps, .initial = Table()},
        context(*problem, run, {.population_size = 8}, ledger,
                std::make_unique<ScriptedResponder>(
                    Responder::Traits{.follows_hints = true, .can_be_refuted = can_be_refuted})) {
    state.leader_units = {{1, 1}, {0, 0}};
  }

  // With xl = 0. It lasts until the next call.
  Member member_at(double xu) {
    const Member member = scratch[0];
    std::ranges::fill(member.row(), 0.0);
    member.xu()[0] = xu;
    member.weights()[0] = 1;
    assign(member.upper_objectives(), Vector{xu, -xu});
    return member;
  }

  // Evenly spaced, in the archive and the population.
  void fill(std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      const Member member = member_at(static_cast<double>(i) / static_cast<double>(count - 1));
      state.archive.insert(member.row());
      if (i % (count / 4) == 0) state.population.append(member);
    }
  }

  std::unique_ptr<Evaluator> problem = native_problem(
      make_level({{0, 1}}, 2), pointwise([](In y, In x, Out out) {
        out[0] = y[0] + 2 * x[0];
        out[1] = 2 * x[0] - y[0];
      }),
      make_level({{0, 1}}, 1), pointwise([](In /*y*/, In x, Out out) { out[0] = -x[0]; }));
  RunSettings run;
  Ledger ledger;
  Context context;
  HybridState& state = context.state;
  ScriptedResponder& follower = static_cast<ScriptedResponder&>(*context.responder);
  Members scratch{context.layout, 1};
  const Vector spans = {1, 1};
};

}  // namespace blemo::test
