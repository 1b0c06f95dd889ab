#include "solvers/hybrid/admission.hpp"

#include "tests/solvers/bench.hpp"

namespace blemo::test {
namespace {

std::vector<Admission::Fate> admit(Bench& bench, const Vector& xus) {
  Admission admission(bench.context);
  for (std::size_t i = 0; i < xus.size(); ++i) admission.add(bench.member_at(xus[i]), i);
  return admission.settle(bench.spans, xus.size());
}

TEST(the_first_entrant_faces_a_global_challenge_and_later_ones_do_not) {
  Bench bench;
  admit(bench, {0.2});
  admit(bench, {0.4, 0.6});
  CHECK(bench.follower.challenges == 1 && bench.state.archive.size() == 3);
  CHECK(bench.state.archive[0].evidence() == Evidence::kGlobal);
  CHECK(bench.state.archive[1].evidence() == Evidence::kLocal);
}

TEST(a_refuted_candidate_enters_as_the_better_response) {
  Bench bench;
  bench.follower.threshold = 0.5;
  admit(bench, {0.75});
  CHECK(bench.state.archive.size() == 1 && bench.state.lessons.size() == 1);
  CHECK(bench.state.archive[0].xl()[0] == 1 && bench.state.archive.objectives(0)[0] == 2.75);
  CHECK(bench.ledger[Purpose::kChallenge][kUpper] == 1);
}

TEST(one_fall_clears_the_archive_of_the_whole_mistake) {
  Bench bench;
  bench.fill(101);
  bench.follower.threshold = 0.505;
  Admission admission(bench.context);
  const auto reports =
      bench.context.run_wave(admission.plan_audits({{100}}), kNoCaps,
                             [&](Job& job, std::size_t i) { return admission.audit(job, i); });
  const bool fell = admission.report_audits(reports) == 1;
  admission.settle(bench.spans, 0);
  CHECK(fell && bench.state.archive.size() == 51);
  CHECK(bench.state.archive[50].xu()[0] == 0.5);
}

TEST(a_refuted_candidate_stays_out_even_if_the_leader_cannot_evaluate_the_winner) {
  Bench bench(true, {0, kNoCap, kNoCap});
  bench.follower.threshold = 0.5;
  admit(bench, {0.75});
  CHECK(bench.state.archive.empty() && bench.state.lessons.size() == 1);
}

TEST(a_follower_that_cannot_be_refuted_is_never_challenged) {
  Bench bench(false);
  admit(bench, {0.1, 0.9});
  CHECK(bench.follower.challenges == 0 && bench.state.archive.size() == 2);
}

TEST(fates_give_the_advance_and_twins_share_one_place) {
  Bench bench;
  admit(bench, {0, 0.5});
  const auto fates = admit(bench, {0.75, 0.25, 0.25 + 1e-9, 0.5});
  CHECK(fates[0].advance == 0.25 && fates[0].survived);
  CHECK(fates[1].survived != fates[2].survived);
  CHECK(fates[3].advance == 0 && !fates[3].survived);
  CHECK(bench.state.population.size() == 4);
}

}  // namespace
}  // namespace blemo::test
