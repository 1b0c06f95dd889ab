#include "solvers/hybrid/game.hpp"

#include "local/level_function.hpp"

namespace blemo {
namespace {

void adopt(Member member, const Response& response) {
  assign(member.xl(), response.xl);
  std::ranges::fill(member.row().subspan(member.variables().size()), 0.0);
  assign(member.weights(), response.weights);
  member.set_evidence(response.evidence);
  if (response.is_optimal) return assign(member.lower_objectives(), response.objectives);
  // A feasible point that could not be shown optimal is of no more use than a failed one.
  member.violation() =
      response.violation > 0 ? kFollowerInfeasible * (1 + response.violation) : kInfinity;
  member.raw_violation() = response.raw_violation;
}

}  // namespace

Task<> Game::respond(Job& job, Turn turn, Preference preference) const {
  const Query query{turn.member.xu(), turn.member.xl(), turn.member.weights(), preference};
  const Responses responses = co_await responder.respond(job, query, turn.random);
  adopt(turn.member, responses.front());
}

Task<> Game::play(Job& job, std::vector<Turn> turns, Preference preference, Matrix& outputs) const {
  std::vector<Task<>> responses;
  std::vector<Member> members;
  for (const Turn& turn : turns) {
    responses.push_back(respond(job, turn, preference));
    members.push_back(turn.member);
  }
  co_await all_of(std::move(responses));
  co_await evaluate_leader(job, std::move(members), outputs);
}

Task<> Game::evaluate_leader(Job& job, std::vector<Member> members, Matrix& outputs) const {
  const LevelShape& shape = job.problem().shape(kUpper);
  std::vector<std::size_t> responses;
  for (std::size_t i = 0; i < members.size(); ++i) {
    if (members[i].is_response()) responses.push_back(i);
  }
  outputs.reshape(shape.outputs(), members.size());
  std::fill_n(outputs[0], shape.outputs() * members.size(), std::nan(""));
  if (responses.empty()) co_return;

  Probe probe;
  probe.x.reshape(layout.variables.size, responses.size());
  for (std::size_t i = 0; i < responses.size(); ++i) {
    probe.x.write_column(i, members[responses[i]].variables());
  }
  JointFunction leader(job, kUpper, shape, leader_units);
  co_await leader.evaluate(probe);
  Point point{{}, Vector(shape.outputs())};
  for (std::size_t i = 0; i < responses.size(); ++i) {
    const Member member = members[responses[i]];
    probe.outputs.read_column(i, point.outputs);
    outputs.write_column(responses[i], point.outputs);
    // Still a response where only the leader's model fails, but the worst of them.
    member.violation() = std::min(leader.violation(point), kFollowerInfeasible / 2);
    member.raw_violation() = leader.raw_violation(point);
    if (!point.failed())
      assign(member.upper_objectives(), ConstSpan(point.outputs).first(shape.objectives));
  }
}

Task<bool> Game::challenge(Job& job, Member member, Depth depth, std::vector<Vector> rivals) const {
  assert(member.is_response() && responder.traits.can_be_refuted);
  const Claim claim{member.xu(), member.xl(), member.lower_objectives()};
  const Judgement judgement = co_await responder.challenge(job, claim, depth, std::move(rivals));
  if (!judgement.refutation) {
    member.gap() = std::max(member.gap(), judgement.gain);
    member.set_depth(std::max(member.depth(), depth));
    member.set_evidence(std::max(member.evidence(), judgement.evidence));
    member.audits() += depth == Depth::kGlobal ? 1 : 0;
    co_return false;
  }
  // The member stays as it is if the leader's evaluation cannot be had.
  Members replacement(layout);
  replacement.append(member);
  adopt(replacement[0], *judgement.refutation);
  Matrix outputs;
  co_await evaluate_leader(job, std::vector(1, replacement[0]), outputs);
  member.become(replacement[0]);
  co_return true;
}

}  // namespace blemo
