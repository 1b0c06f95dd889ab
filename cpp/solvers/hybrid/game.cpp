#include "solvers/hybrid/game.hpp"

#include "follower/leeway.hpp"
#include "local/level_function.hpp"

namespace blemo {
namespace {

void adopt(Member member, const Response& response) {
  assign(member.xl(), response.xl);
  std::ranges::fill(member.row().subspan(member.variables().size()), 0.0);
  assign(member.weights(), response.weights);
  member.set_evidence(response.evidence);
  member.gap() = response.gap;
  std::ranges::copy(response.worst_limits, member.worst_limits().begin());
  if (response.is_optimal) return assign(member.lower_objectives(), response.objectives);
  // A feasible point that could not be shown optimal is of no more use than a failed one.
  member.violation() =
      response.violation > 0 ? kFollowerInfeasible * (1 + response.violation) : kInfinity;
  member.raw_violation() = response.raw_violation;
}

}  // namespace

Task<> Game::respond(Job& job, Turn turn, Preference preference, Company company,
                     Members& others) const {
  const Query query{
      turn.member.xu(), turn.member.xl(), turn.member.weights(),
      preference,       company,          turn.lore != nullptr ? turn.lore->curvature : nullptr};
  const Responses responses = co_await responder.respond(job, query, turn.random);
  adopt(turn.member, responses.front());
  if (turn.lore != nullptr) {
    turn.lore->limits = responses.front().limits;
    turn.lore->is_rough = responses.front().is_rough;
    if (responses.front().curvature != nullptr) turn.lore->curvature = responses.front().curvature;
  }
  for (std::size_t i = 1; i < responses.size(); ++i) {
    others.append(turn.member);
    adopt(others[i - 1], responses[i]);
  }
}

Task<> Game::play(Job& job, std::vector<Turn> turns, Preference preference, Matrix& outputs,
                  Members* ties) const {
  std::vector<Members> others(turns.size(), Members(layout));
  std::vector<Task<>> responses;
  std::vector<Member> members;
  for (std::size_t i = 0; i < turns.size(); ++i) {
    responses.push_back(respond(job, turns[i], preference, {turns.size(), i}, others[i]));
    members.push_back(turns[i].member);
  }
  co_await all_of(std::move(responses));
  for (Members& tied : others) {
    for (std::size_t j = 0; j < tied.size(); ++j) members.push_back(tied[j]);
  }
  Matrix all;
  co_await evaluate_leader(job, members, all);

  outputs.reshape(all.rows(), turns.size());
  for (std::size_t i = 0, column = turns.size(); i < turns.size(); ++i) {
    std::size_t best = i;
    for (std::size_t j = 0; j < others[i].size(); ++j, ++column) {
      if (!prefers(members[column], members[i])) continue;
      std::ranges::swap_ranges(members[column].row(), members[i].row());
      best = column;
    }
    copy_block(all.from(best), outputs.from(i), all.rows(), 1);
    for (std::size_t j = 0; j < others[i].size() && ties != nullptr; ++j) {
      const ConstMember tie = others[i][j];
      if (tie.is_feasible() && !no_worse(members[i].upper_objectives(), tie.upper_objectives()))
        ties->append(tie);
    }
  }
}

bool Game::prefers(ConstMember a, ConstMember b) const {
  if (a.violation() != b.violation()) return a.violation() < b.violation();
  double change = 0;
  for (std::size_t k = 0; k < layout.upper_objectives.size; ++k) {
    change += (a.upper_objectives()[k] - b.upper_objectives()[k]) / leader_units.scale[k];
  }
  return change < 0;
}

Task<> Game::score(Job& job, std::vector<Member> members, const Matrix& outputs) const {
  const LevelShape& leader = job.problem().shape(kUpper);
  Vector values(leader.outputs());
  std::vector<Task<>> confirmations;
  for (std::size_t i = 0; i < members.size(); ++i) {
    const Member member = members[i];
    if (!member.is_response()) continue;
    outputs.read_column(i, values);
    // Still a response where only the leader's model fails, but the worst of them.
    member.violation() = std::min(leader_units.violation(leader, values), kFollowerInfeasible / 2);
    member.raw_violation() = leader.raw_violation(values);
    if (all_finite(values))
      assign(member.upper_objectives(), ConstSpan(values).first(leader.objectives));
    if (member.is_feasible() && member.raw_violation() > 0)
      confirmations.push_back(confirm_feasibility(job, member, values));
  }
  if (!confirmations.empty()) co_await all_of(std::move(confirmations));
}

// A miss that is slight by the constraint's scale must also be slight by its slope at the point.
Task<> Game::confirm_feasibility(Job& job, Member member, Vector outputs) const {
  const LevelShape& leader = job.problem().shape(kUpper);
  Vector leeway = leader_units.leeway_for_noise();
  member.violation() = kFollowerInfeasible / 2;  // If the cap comes first.
  co_await measure_leeway(job, kUpper, member.xu(), member.xl(), outputs, kStrict, leeway);
  const std::optional<std::size_t> broken = first_broken(leader, outputs, leeway);
  member.violation() =
      broken ? std::max(std::abs(outputs[*broken]) / leader_units.scale[*broken], 1e-300) : 0;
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
  for (std::size_t i = 0; i < responses.size(); ++i)
    copy_block(probe.outputs.from(i), outputs.from(responses[i]), shape.outputs(), 1);
  for (const std::size_t i : responses) {
    for (std::size_t c = 0; c < layout.worst_limits.size; ++c)
      outputs[shape.objectives + c][i] = members[i].worst_limits()[c];
  }
  co_await score(job, std::move(members), outputs);
}

Task<std::optional<Depth>> Game::challenge(Job& job, Member member, Depth depth,
                                           std::vector<Vector> rivals, Members& runners_up) const {
  assert(member.is_response() && responder.traits.can_be_refuted);
  const Claim claim{member.xu(),
                    member.xl(),
                    member.lower_objectives(),
                    member.weights(),
                    member.upper_objectives(),
                    member.worst_limits()};
  const Judgement judgement = co_await responder.challenge(job, claim, depth, std::move(rivals));
  if (judgement.runner_up) {
    runners_up.append(member);
    adopt(runners_up[runners_up.size() - 1], *judgement.runner_up);
  }
  if (!judgement.refutation) {
    member.gap() = std::max(member.gap(), judgement.gain);
    member.set_depth(std::clamp(depth, member.depth(), Depth::kGlobal));
    member.set_evidence(std::max(member.evidence(), judgement.evidence));
    member.audits() += depth >= Depth::kAudit ? global_searches(depth) : 0;
    co_return std::nullopt;
  }
  if (judgement.fell_to_rivals) depth = Depth::kAgainstRivals;
  adopt(member, *judgement.refutation);
  // It has fallen even if the leader's values at the better response cannot be had.
  Members replacement(layout);
  replacement.append(member);
  member.raw_violation() = kInfinity;
  member.violation() = std::max(member.violation(), kFollowerInfeasible / 2);
  if (job.problem().stop().is_out_of_time()) co_return depth;
  Matrix outputs;
  try {
    co_await evaluate_leader(job, std::vector(1, replacement[0]), outputs);
    member.become(replacement[0]);
  } catch (const Job::OutOfBudget&) {  // NOLINT(bugprone-empty-catch): it stays as a lesson.
  }
  co_return depth;
}

}  // namespace blemo
