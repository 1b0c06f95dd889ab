#include <set>

#include "search/hybrid/moves/list.hpp"
#include "tests/bench.hpp"

namespace blemo::test {
namespace {

// The xu and xl of many children of one move.
std::vector<Vector> brood(Bench& bench, moves::Definition* define,
                          Responder::Hint hint = Responder::Hint::kSteers) {
  const Responder::Traits traits{.hint = hint};
  const Move move = define({*bench.problem, traits});
  const Parents parents(*bench.problem, traits, bench.population, bench.archive, bench.spans);
  Random random;
  std::vector<Vector> children;
  for (int i = 0; i < 400; ++i) {
    const Solution child = bench.scratch[0];
    std::ranges::fill(child.row(), std::nan(""));
    move.propose(parents, {child, false}, random);
    CHECK(std::ranges::none_of(child.row(), [](double value) { return std::isnan(value); }));
    parents.make_valid(child);
    CHECK(parents.upper.holds(child.xu()) && parents.lower.holds(child.xl()) &&
          child.weights()[0] == 1);
    children.push_back(to_vector(child.variables()));
  }
  return children;
}

TEST(every_move_makes_valid_children_of_one_parent_and_of_a_front) {
  std::set<std::string> names;
  for (moves::Definition* move : moves::kAll) {
    Bench bench;
    CHECK(names.insert(move({*bench.problem, bench.oracle.traits()}).name).second);
    bench.population.append(bench.member_at(0.5));
    brood(bench, move);
    bench.fill(20);
    CHECK(std::ranges::all_of(brood(bench, move, Responder::Hint::kIgnored),
                              [](const Vector& x) { return x[1] == 0; }));
  }
}

TEST(interpolation_finds_the_widest_gap) {
  Bench bench;
  bench.fill(21);
  for (int i = 0; i < 3; ++i) bench.archive.erase(9);
  CHECK(std::ranges::count_if(brood(bench, moves::interpolation),
                              [](const Vector& x) { return x[0] > 0.4 && x[0] < 0.6; }) > 160);
}

TEST(reweighting_stays_at_an_edge_of_the_widest_gap) {
  Bench bench;
  bench.fill(41);
  for (int i = 0; i < 7; ++i) bench.archive.erase(17);
  CHECK(std::ranges::count_if(brood(bench, moves::reweighting),
                              [](const Vector& x) { return x[0] == 0.4 || x[0] == 0.6; }) > 100);
}

TEST(each_mutation_moves_its_own_level) {
  Bench bench;
  bench.population.append(bench.member_at(0.5));
  bench.population[0].xl()[0] = 0.5;
  for (const Vector& x : brood(bench, moves::leader_mutation)) CHECK(x[0] != 0.5);
  for (const Vector& x : brood(bench, moves::follower_mutation)) CHECK(x[0] == 0.5 && x[1] != 0.5);
}

TEST(differences_stay_on_the_line_of_their_parents) {
  Bench bench;
  for (const double xu : {0.4, 0.45, 0.5, 0.55, 0.6}) {
    const Solution member = bench.member_at(xu);
    member.xl()[0] = xu;
    bench.population.append(member);
    bench.archive.insert(member.row());
  }
  for (moves::Definition* move : {moves::differential, moves::normal_sample}) {
    for (const Vector& x : brood(bench, move)) CHECK(x[0] == x[1]);
  }
}

TEST(a_responder_that_ignores_hints_responds_by_weights_alone) {
  const Responder::Traits traits;
  const auto problem = make_problem("problem1", {});
  const Situation situation{*problem, traits};
  const Repertoire repertoire(situation);
  const auto options = repertoire.options(situation);
  for (std::size_t arm = 0; arm < options.size(); ++arm)
    CHECK(Repertoire::is_by_weights(arm) || options[arm].base_share == 0);
  CHECK(options[repertoire.arm_of("leader_mutation", true)].base_share > 0);
}

}  // namespace
}  // namespace blemo::test
