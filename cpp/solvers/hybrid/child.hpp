#pragma once

#include "solvers/hybrid/leader_descent.hpp"

namespace blemo {

// A proposal on its way to becoming a candidate. A move says which of these steps it takes.
class Child {
 public:
  struct Brief {
    bool by_weights;  // How the follower responds.
    bool is_stuck;    // Some generations have found nothing feasible.
    const Vector& spans;
    const Cost& usual_cost;
    std::array<const Members*, 2> other_basins;
    const Members& population;
  };

  // `ties` gets other answers to its xu that are as good for the leader.
  Child(Job& job, const Game& game, Member member, Members& ties, const Brief& brief)
      : job_(job),
        game_(game),
        member_(member),
        ties_(ties),
        brief_(brief),
        random_(job.random.bits()) {}

  // One of these comes first. The other steps do nothing unless both levels then have values.
  Task<> respond() { return play({}); }
  Task<> respond_afresh() { return play({.afresh = true}); }
  Task<> respond_leaving_ties() { return play({.leaves_ties = true}); }

  // Moves it onto the leader's constraints: always, or if it would not get there by chance.
  Task<> repair() { return repair(true); }
  Task<> repair_if_needed() { return repair(false); }

  // With `steers`, the follower's start is among the variables even if weights pick its trade-off.
  Task<> descend(bool steers = false);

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
  Task<> repair(bool insists);
  LeaderPlan plan(LeaderPlan::Aim aim, bool steers) const;

  Job& job_;
  const Game& game_;
  const Member member_;
  Members& ties_;
  const Brief brief_;
  const Random random_;
};

// What most moves do with a child.
Task<> respond_plainly(Child& child);
Task<> respond_and_descend(Child& child);

}  // namespace blemo
