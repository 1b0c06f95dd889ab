#pragma once

#include "local/function.hpp"
#include "solvers/hybrid/member.hpp"

namespace blemo {

// Turns proposals into solutions: the follower responds, and then the leader evaluates.
class Game {
 public:
  // What one response hands on to the next nearby.
  struct Lore {
    SharedCurvature curvature;
    bool is_rough =
        false;      // The member's xl is then near the response, which is still to be found.
    Vector limits;  // As in a response.
  };
  // A proposal, whose xl is the hint.
  struct Turn {
    Member member;
    Random random;
    Lore* lore = nullptr;  // No other turn's.
  };

  Game(const MemberLayout& member_layout, Responder& follower, const Units& units)
      : layout(member_layout), responder(follower), leader_units(units) {}

  // Makes each member a solution. `outputs` gets all the leader's outputs, a column per turn, and
  // NaN where there is no response. Among tied answers the leader takes its best, and `ties`, if
  // given, gets the others that it does not dominate.
  Task<> play(Job& job, std::vector<Turn> turns, Preference preference, Matrix& outputs,
              Members* ties = nullptr) const;

  // For members that hold responses already.
  Task<> evaluate_leader(Job& job, std::vector<Member> members, Matrix& outputs) const;

  // Sets each response's objectives and violation from its column of the leader's outputs.
  Task<> score(Job& job, std::vector<Member> members, const Matrix& outputs) const;

  // Returns the depth at which the response fell, if it did. The member then holds the better one.
  // `runners_up` gets any other local optimum that came to light, without the leader's values.
  Task<std::optional<Depth>> challenge(Job& job, Member member, Depth depth,
                                       std::vector<Vector> rivals, Members& runners_up) const;

  const MemberLayout& layout;
  Responder& responder;
  const Units& leader_units;

 private:
  Task<> respond(Job& job, Turn turn, Preference preference, Company company,
                 Members& others) const;
  Task<> confirm_feasibility(Job& job, Member member, Vector outputs) const;
  bool prefers(ConstMember a, ConstMember b) const;
};

}  // namespace blemo
