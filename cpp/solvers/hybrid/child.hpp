#pragma once

#include "solvers/hybrid/leader_descent.hpp"
#include "solvers/hybrid/order.hpp"
#include "solvers/hybrid/screen.hpp"

namespace blemo {

// A proposal on its way to becoming a candidate. A move says which of these steps it takes.
class Child {
 public:
  // What all children of a generation go by.
  struct Scene {
    bool is_stuck;  // Some generations have found nothing feasible.
    const Vector& spans;
    std::array<const Members*, 2> other_basins;
    const Members& population;
    const MemberArchive& archive;
    const Screen& screen;
    const Screen::Bar* bar;  // Null if children are not screened.
    Counts left;             // For the search.
  };
  struct Brief {
    bool by_weights;  // How the follower responds.
    const Cost& usual_cost;
    const Errand& errand;
  };
  // What it has to tell besides its member.
  struct Report {
    explicit Report(const MemberLayout& layout) : ties(layout) {}

    Members ties;               // Other answers to its xu that are as good for the leader.
    bool is_ruled_out = false;  // So the member is no solution.
    std::array<double, 2> guessed_lags{};  // By Screen::Guess.
    bool is_plain = false;                 // The member is the response to its proposal.
    bool is_optimum = false;               // For the leader, by its derivatives.
    std::optional<double> correction;      // What a descent gained on its prediction.
  };

  Child(Job& job, const Game& game, Member member, const Scene& scene, const Brief& brief,
        Report& report)
      : job_(job),
        game_(game),
        member_(member),
        scene_(scene),
        brief_(brief),
        report_(report),
        random_(job.random.bits()) {}

  // For a proposal that has turned out to be a copy of a member.
  void know_response() { is_known_ = true; }

  // One of these comes first. The other steps do nothing unless both levels then have values.
  Task<> respond() { return is_known_ ? stay() : play({}); }
  Task<> respond_afresh() { return play({.afresh = true}); }
  Task<> respond_leaving_ties() { return play({.leaves_ties = true}); }
  Task<> respond_if_promising();
  // For a copy of a member, which is a response already.
  Task<> stay();

  // Moves it onto the leader's constraints: always, or if it would not get there by chance.
  Task<> repair() { return repair(true); }
  Task<> repair_if_needed() { return repair(false); }
  // With `steers`, the follower's start is among the variables even if weights pick its trade-off.
  Task<> descend(bool steers = false);
  Task<> polish();
  Task<> trespass();
  // For the middle of the errand's gap.
  Task<> correct();
  // Moves it towards a tie, along the variables of these levels.
  struct Levels {
    bool xu = false;
    bool xl = false;
  };
  Task<> hold(Levels moving);
  Task<> pivot();
  // Whether the follower, from another start, ends at another optimum.
  Task<bool> shows_ties();

  bool has_trade_offs() const { return member_.weights().size() > 1; }

 private:
  Task<> play(Preference preference);
  Task<bool> is_ruled_out(Screen::Guess guess);
  Task<> repair(bool insists);
  bool is_worth_repairing() const;
  LeaderPlan plan(LeaderPlan::Aim aim, bool steers) const;
  std::vector<Index> entries_along_front(bool with_xl) const;
  Task<> follow(LeaderPlan plan);
  void limit_overrun(double overrun, double share = tuning::Breeding::kOverrunShare);

  Job& job_;
  const Game& game_;
  const Member member_;
  const Scene& scene_;
  const Brief brief_;
  Report& report_;
  const Random random_;
  bool is_known_ = false;
  Game::Lore lore_;
  Vector outputs_;  // All the leader's at the member, if they are known.
};

// What most moves do with a child.
Task<> respond_plainly(Child& child);
Task<> respond_and_descend(Child& child);

}  // namespace blemo
