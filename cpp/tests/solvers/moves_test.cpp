#include <set>

#include "solvers/hybrid/moves/list.hpp"
#include "tests/solvers/bench.hpp"

namespace blemo::test {
namespace {

// The xu and xl of many children of one move.
std::vector<Vector> brood(Bench& bench, const Move& move, bool follows_hints = true) {
  const Parents parents(*bench.problem,
                        {.follows_hints = follows_hints, .starts_from_hints = follows_hints},
                        bench.state.population, bench.state.archive, bench.spans);
  Random random;
  std::vector<Vector> children;
  for (int i = 0; i < 400; ++i) {
    const Member child = bench.scratch[0];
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
  for (const Move* move : moves::kAll) {
    CHECK(names.insert(move->name).second && &Arm(*move, true).move() == move);
    Bench bench;
    bench.state.population.append(bench.member_at(0.5));
    brood(bench, *move);
    bench.fill(20);
    CHECK(
        std::ranges::all_of(brood(bench, *move, false), [](const Vector& x) { return x[1] == 0; }));
  }
}

TEST(fill_gap_finds_the_widest_gap) {
  Bench bench;
  bench.fill(21);
  for (int i = 0; i < 3; ++i) bench.state.archive.erase(9);
  CHECK(std::ranges::count_if(brood(bench, moves::kFillGap),
                              [](const Vector& x) { return x[0] > 0.4 && x[0] < 0.6; }) > 160);
}

TEST(a_bridge_starts_within_the_widest_gap) {
  Bench bench;
  bench.fill(41);
  for (int i = 0; i < 7; ++i) bench.state.archive.erase(17);
  CHECK(std::ranges::count_if(brood(bench, moves::kBridge),
                              [](const Vector& x) { return x[0] > 0.4 && x[0] < 0.6; }) > 160);
}

TEST(reweighing_stays_at_an_edge_of_the_widest_gap) {
  Bench bench;
  bench.fill(41);
  for (int i = 0; i < 7; ++i) bench.state.archive.erase(17);
  CHECK(std::ranges::count_if(brood(bench, moves::kReweigh),
                              [](const Vector& x) { return x[0] == 0.4 || x[0] == 0.6; }) > 100);
}

TEST(each_mutation_moves_its_own_level) {
  Bench bench;
  bench.state.population.append(bench.member_at(0.5));
  bench.state.population[0].xl()[0] = 0.5;
  for (const Vector& x : brood(bench, moves::kMutateLeader)) CHECK(x[0] != 0.5);
  for (const Vector& x : brood(bench, moves::kMutateFollower)) CHECK(x[0] == 0.5 && x[1] != 0.5);
  for (const Vector& x : brood(bench, moves::kDescend)) CHECK(x[0] == 0.5 && x[1] == 0.5);
}

TEST(differences_stay_on_the_line_of_their_parents) {
  Bench bench;
  for (const double xu : {0.4, 0.45, 0.5, 0.55, 0.6}) {
    const Member member = bench.member_at(xu);
    member.xl()[0] = xu;
    bench.state.population.append(member);
    bench.state.archive.insert(member.row());
  }
  for (const Move* move : {&moves::kDifference, &moves::kNearDifference, &moves::kBlend}) {
    for (const Vector& x : brood(bench, *move)) CHECK(x[0] == x[1]);
  }
}

TEST(a_responder_that_ignores_hints_responds_by_weights_alone) {
  const Responder::Traits traits;
  const auto options = portfolio_options({*make_problem("problem1", {}), traits});
  for (std::size_t i = 0; i < options.size(); ++i)
    CHECK(Arm(i).by_weights() || options[i].base_share == 0);
  CHECK(options[Arm(moves::kFillGap, true).index].base_share > 0);
}

}  // namespace
}  // namespace blemo::test
