#pragma once

#include "bilevel/admission.hpp"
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
                            std::vector<Vector> alternatives) override {
    ++challenges;
    const bool finds =
        depth >= Depth::kGlobal || std::ranges::count(alternatives, Vector(1, 1.0)) > 0;
    Judgement judgement;
    judgement.evidence = depth >= Depth::kGlobal ? Evidence::kGlobal : Evidence::kLocal;
    if (finds && claim.xu[0] > threshold && claim.xl[0] == 0) judgement.refutation = answer(1);
    co_return judgement;
  }

  double threshold = 2;
  int challenges = 0;

 private:
  static Response answer(double xl) {
    return Response::optimal(Evidence::kLocal, Vector{xl}, Vector{-xl}, Vector{1});
  }
};

// An Oracle on F = (xu + 2 xl, 2 xl - xu), where every xl = 0 is non-dominated.
struct Bench {
  explicit Bench(Responder::Doubt doubt = Responder::Doubt::kRefutable,
                 const Counts& caps = kNoCaps)
      : run{.caps = caps, .initial = Table()},
        follower(new ScriptedResponder({.hint = Responder::Hint::kSteers, .doubt = doubt})) {
    oracle.run_wave({{Purpose::kSetup, {}}}, kNoCaps,
                    [&](Job& job, std::size_t /*index*/) { return oracle.measure_leader(job); });
  }

  // With xl = 0. It lasts until the next call.
  Solution member_at(double xu) {
    const Solution member = scratch[0];
    std::ranges::fill(member.row(), 0.0);
    member.xu()[0] = xu;
    member.weights()[0] = 1;
    assign(member.upper_objectives(), Vector{xu, -xu});
    return member;
  }

  // Evenly spaced, in the archive and the population.
  void fill(std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      const Solution member = member_at(static_cast<double>(i) / static_cast<double>(count - 1));
      archive.insert(member.row());
      if (i % (count / 4) == 0) population.append(member);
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
  ScriptedResponder* follower;  // The Oracle owns it.
  Oracle oracle{*problem, run, ledger, std::unique_ptr<Responder>(follower)};
  SolutionArchive archive{oracle.layout, 1000};
  Solutions population{oracle.layout};
  Solutions scratch{oracle.layout, 1};
  const Vector spans = {1, 1};
};

}  // namespace blemo::test
