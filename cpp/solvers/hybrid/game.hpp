#pragma once

#include "local/function.hpp"
#include "solvers/hybrid/member.hpp"

namespace blemo {

// Turns proposals into solutions: the follower responds, and then the leader evaluates.
class Game {
 public:
  // A proposal, whose xl is the hint.
  struct Turn {
    Member member;
    Random random;
  };

  Game(const MemberLayout& member_layout, Responder& follower, const Units& units)
      : layout(member_layout), responder(follower), leader_units(units) {}

  // Makes each member a solution. `outputs` gets all the leader's outputs, a column per turn, and
  // NaN where there is no response. Among tied answers the leader takes its best, and `ties`, if
  // given, gets the others that it does not dominate.
  Task<> play(Job& job, std::vector<Turn> turns, Preference preference, Matrix& outputs,
              Members* ties = nullptr) const;

  // Sets a response's objectives and violation from all the leader's outputs there.
  void score(Member member, const LevelShape& leader, ConstSpan outputs) const;

  // Returns whether the response fell. If so, the member now holds the better one, unchallenged.
  Task<bool> challenge(Job& job, Member member, Depth depth, std::vector<Vector> rivals) const;

  const MemberLayout& layout;
  Responder& responder;
  const Units& leader_units;

 private:
  Task<> respond(Job& job, Turn turn, Preference preference, Members& others) const;
  bool prefers(ConstMember a, ConstMember b) const;
  Task<> evaluate_leader(Job& job, std::vector<Member> members, Matrix& outputs) const;
};

}  // namespace blemo
