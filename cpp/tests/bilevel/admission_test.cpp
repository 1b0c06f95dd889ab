#include "bilevel/admission.hpp"

#include "tests/bench.hpp"

namespace blemo::test {
namespace {

struct Gate : Bench {
  using Bench::Bench;

  std::vector<Admission::Fate> admit(const Vector& xus) {
    Admission admission(certifier, {population, 8});
    for (std::size_t i = 0; i < xus.size(); ++i) admission.add(member_at(xus[i]), i);
    return admission.settle(spans, xus.size());
  }

  Certifier certifier{oracle, 1000};
  const SolutionArchive& front = certifier.archive();
};

TEST(the_first_entrant_faces_a_global_challenge_and_later_ones_do_not) {
  Gate bench;
  bench.admit({0.2});
  bench.admit({0.4, 0.6});
  CHECK(bench.follower->challenges == 1 && bench.front.size() == 3);
  CHECK(bench.front[0].evidence() == Evidence::kGlobal);
  CHECK(bench.front[1].evidence() == Evidence::kLocal);
}

TEST(a_refuted_candidate_enters_as_the_better_response) {
  Gate bench;
  bench.follower->threshold = 0.5;
  bench.admit({0.75});
  CHECK(bench.front.size() == 1 && bench.certifier.other_basins().size() == 1);
  CHECK(bench.front[0].xl()[0] == 1 && bench.front.objectives(0)[0] == 2.75);
  CHECK(bench.ledger[Purpose::kChallenge][kUpper] == 1);
}

TEST(one_refutation_clears_the_archive_of_the_whole_mistake) {
  Gate bench;
  for (int i = 0; i <= 100; ++i) bench.admit({i / 100.0});
  bench.follower->threshold = 0.505;
  Admission admission(bench.certifier, {bench.population, 8});
  const auto reports =
      bench.oracle.run_wave(admission.plan_audits({{100}}), kNoCaps,
                            [&](Job& job, std::size_t i) { return admission.audit(job, i); });
  const bool is_refuted = admission.report_audits(reports) == 1;
  admission.settle(bench.spans, 0);
  CHECK(is_refuted && bench.front.size() == 51);
  CHECK(bench.front[50].xu()[0] == 0.5);
}

TEST(a_refuted_candidate_stays_out_even_if_the_leader_cannot_evaluate_the_winner) {
  Gate bench(Responder::Doubt::kRefutable, {0, kNoCap, kNoCap});
  bench.follower->threshold = 0.5;
  bench.admit({0.75});
  CHECK(bench.front.empty() && bench.certifier.other_basins().size() == 1);
}

TEST(a_follower_that_cannot_be_refuted_is_never_challenged) {
  Gate bench(Responder::Doubt::kNone);
  bench.admit({0.1, 0.9});
  CHECK(bench.follower->challenges == 0 && bench.front.size() == 2);
}

TEST(fates_give_the_advance_and_twins_share_one_place) {
  Gate bench;
  bench.admit({0, 0.5});
  const auto fates = bench.admit({0.75, 0.25, 0.25 + 1e-9, 0.5});
  CHECK(fates[0].advance == 0.25 && fates[0].survived);
  CHECK(fates[1].survived != fates[2].survived);
  CHECK(fates[3].advance == 0 && !fates[3].survived);
  CHECK(bench.population.size() == 4);
}

}  // namespace
}  // namespace blemo::test
