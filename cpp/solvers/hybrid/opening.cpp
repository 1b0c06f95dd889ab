#include "solvers/hybrid/opening.hpp"

#include "local/calibration.hpp"
#include "local/level_function.hpp"
#include "solvers/hybrid/admission.hpp"
#include "solvers/hybrid/parents.hpp"

namespace blemo {
namespace {

// Over all variables, as if the leader could set the follower's too.
Task<Units> measure_leader_jointly(Job& job) {
  LevelShape joint = job.problem().shape(kUpper);
  const Space& lower = job.problem().shape(kLower).space;
  for (std::size_t v = 0; v < lower.size(); ++v) {
    joint.space.add(lower.low[v], lower.high[v], 1, lower.integer[v]);
  }
  const Units unknown;
  JointFunction leader(job, kUpper, joint, unknown);
  const std::vector<Function*> functions(1, &leader);
  co_return co_await measure_units(functions, Random(job.random.bits()));
}

// Under a tight cap most of it is kept for the search itself.
Counts left_for_seeds(const Context& context) {
  Counts left = context.budget.remaining();
  if (context.state.seeded == 0) return left;
  left[kUpper] /= tuning::Opening::kUpperParts;
  left[kLower] /= tuning::Opening::kLowerParts;
  left[kResponses] /= tuning::Opening::kUpperParts;
  return left;
}

}  // namespace

bool calibrate(Context& context) {
  const auto measure = [&](Job& job, std::size_t /*index*/) -> Task<> {
    Table xus(context.layout.xu.size);
    for (int i = 0; i < tuning::Opening::kCalibrationPoints; ++i) {
      xus.append(context.problem.shape(kUpper).space.sample(job.random));
    }
    context.state.leader_units = co_await measure_leader_jointly(job);
    co_await context.responder->calibrate(job, xus);
  };
  return context.run_wave({{Purpose::kSetup, {1, 1, 1}}}, context.budget.remaining(), measure)[0]
      .finished;
}

// One seed comes alone and the audited ones next, so that a run cut short has something to show.
std::size_t seeds_due(const Context& context) {
  const auto seeded = static_cast<std::size_t>(context.state.seeded);
  std::size_t wanted = context.settings.population_size + context.run.initial.size();
  if (seeded < tuning::Opening::kAuditedSeeds) {
    wanted = std::min(wanted, seeded == 0 ? 1 : tuning::Opening::kAuditedSeeds);
  }
  return wanted - std::min(seeded, wanted);
}

bool sow(Context& context, std::size_t count) {
  using Tuning = tuning::Opening;
  HybridState& state = context.state;
  const auto first = static_cast<std::size_t>(state.seeded);
  const Vector spans = context.objective_spans();
  const Parents parents(context.problem, context.responder->traits, state.population, state.archive,
                        spans);
  Members seeds(context.layout, count);
  const auto make_seed = [&](Job& job, std::size_t i) -> Task<> {
    const bool is_warm = first + i < context.run.initial.size();
    parents.sample_anywhere(seeds[i], job.random);
    parents.make_valid(seeds[i]);
    if (is_warm) assign(seeds[i].variables(), context.run.initial[first + i]);
    const Preference preference{.by_weights = !is_warm && (first + i) % 2 == 0, .afresh = true};
    const Game::Turn turn{seeds[i], Random(job.random.bits())};
    Matrix outputs;
    co_await context.game.play(job, std::vector(1, turn), preference, outputs);
  };
  const Context::JobPlan plan{Purpose::kSearch, {1, context.responder->traits.response_cost, 1}};
  const auto reports =
      context.run_wave(std::vector(count, plan), left_for_seeds(context), make_seed);

  const std::int64_t left = context.budget.remaining()[kLower];
  Admission admission(context,
                      first > 0 ? left / Tuning::kLowerParts * (Tuning::kLowerParts - 1) : 0);
  const bool can_audit =
      static_cast<double>(left) > Tuning::kChallengesToSpare * state.suspicion.challenge_cost();
  for (std::size_t i = 0; i < count; ++i) {
    if (!reports[i].finished) continue;
    context.note_violation(seeds[i]);
    admission.add(seeds[i], i,
                  first + i < Tuning::kAuditedSeeds && can_audit ? Depth::kGlobal : Depth::kLocal);
  }
  admission.settle(spans, count);
  state.seeded += static_cast<double>(count);
  return std::ranges::any_of(reports, &JobReport::finished);
}

}  // namespace blemo
