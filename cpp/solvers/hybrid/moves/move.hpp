#pragma once

#include "runtime/ledger.hpp"
#include "solvers/hybrid/child.hpp"
#include "solvers/hybrid/holding.hpp"
#include "solvers/hybrid/parents.hpp"

namespace blemo {

// What is known of a problem before its run.
struct Situation {
  Situation(const Evaluator& problem, const Responder::Traits& traits)
      : leader(problem.shape(kUpper)),
        follower(problem.shape(kLower)),
        responder(traits),
        has_trade_offs(problem.leaders_weights() > 1),
        can_hold(blemo::can_hold(problem)),
        can_free_xl(blemo::can_free_xl(problem)) {}

  const LevelShape& leader;
  const LevelShape& follower;
  const Responder::Traits& responder;
  bool has_trade_offs;  // Of the follower's, among which the leader chooses.
  bool can_hold;
  bool can_free_xl;

  bool has_front() const { return leader.objectives > 1; }
  bool has_continuous_leader() const { return !leader.space.movable(false).empty(); }
  std::size_t leaders_integers() const { return leader.space.movable(true).size(); }
  // Whether a descent has any variable to move.
  bool can_descend() const { return has_continuous_leader() || has_trade_offs; }
};

struct Proposal {
  Member child;
  bool by_weights;  // How the follower will respond.
  Errand errand{};
  std::optional<ConstMember>* origin = nullptr;

  // For a move that will change xu without xl, which is then predicted.
  void start_from(ConstMember parent) const {
    child.become(parent);
    if (origin != nullptr) origin->emplace(parent);
  }
};

// A way to make a child. Each is one file in this folder, and a line in list.hpp.
struct Move {
  // Checkpoints keep its statistics under this name.
  const char* name;
  // Its share of the evaluations before anything is learnt, against 1 for an ordinary move.
  double (*share)(const Situation&);
  // Fills the child's genes, which may be left outside their bounds.
  void (*propose)(const Parents&, Proposal, Random&);
  Task<> (*develop)(Child&) = respond_plainly;
  Purpose purpose = Purpose::kSearch;
  // A first guess, for a move that is neither plain nor a descent.
  double (*usual_responses)(const LevelShape& leader) = nullptr;
  // Of the evaluations, for a move that must learn long before it gains.
  double (*kept_share)(const LevelShape& leader) = nullptr;
  bool is_about_xl = false;    // So it may stay at an xu that has been tried.
  bool needs_ties = false;     // So it is left out while every response has been a strict optimum.
  bool needs_weights = false;  // So the follower never responds by its hint.
  bool stays = false;          // It proposes a member as it is.
};

}  // namespace blemo
