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

bool is_warm(const Context& context, std::size_t number) {
  return number < context.run.initial.size();
}

Game::Turn propose_seed(const Context& context, std::size_t number, Member seed, Random& random) {
  const HybridState& state = context.state;
  const Vector no_spans;
  const Parents parents(context.problem, context.responder->traits, state.population, state.archive,
                        no_spans);
  parents.sample_anywhere(seed, random);
  parents.make_valid(seed);
  if (is_warm(context, number)) assign(seed.variables(), context.run.initial[number]);
  return {seed, Random(random.bits())};
}

// The first seeds, made for the leader's units.
struct Sample {
  Members seeds;
  Members ties;
};

// Only responses tell of the leader where xl is not ours to set. They are too dear to throw away.
Task<> measure_leader_at_responses(Job& job, Context& context, Sample& sample) {
  const LevelShape& leader = context.problem.shape(kUpper);
  const Counts left = context.budget.remaining();
  const auto affordable =
      static_cast<std::size_t>(std::ranges::min(left) / tuning::Opening::kUpperParts);
  sample.seeds.resize(std::clamp<std::size_t>(affordable, 1, tuning::Opening::kMeasuredSeeds));
  std::vector<Game::Turn> turns;
  for (std::size_t i = 0; i < sample.seeds.size(); ++i)
    turns.push_back(propose_seed(context, i, sample.seeds[i], job.random));
  context.state.leader_units = {Vector(leader.outputs(), 1.0), Vector(leader.outputs(), 0.0)};
  const Preference preference{.by_weights = true, .afresh = true};
  Matrix outputs;
  co_await context.game.play(job, std::move(turns), preference, outputs, &sample.ties);
  context.state.leader_units = units_of_sample(outputs);
  Vector values(leader.outputs());
  for (std::size_t i = 0; i < sample.seeds.size(); ++i) {
    outputs.read_column(i, values);
    if (sample.seeds[i].is_response()) context.game.score(sample.seeds[i], leader, values);
  }
}

}  // namespace

bool calibrate(Context& context) {
  Sample sample{Members(context.layout), Members(context.layout)};
  const auto measure = [&](Job& job, std::size_t /*index*/) -> Task<> {
    Table xus(context.layout.xu.size);
    for (int i = 0; i < tuning::Opening::kCalibrationPoints; ++i) {
      xus.append(context.problem.shape(kUpper).space.sample(job.random));
    }
    const bool sets_xl = context.responder->traits.follows_hints;
    if (sets_xl) context.state.leader_units = co_await measure_leader_jointly(job);
    co_await context.responder->calibrate(job, xus);
    if (!sets_xl) co_await measure_leader_at_responses(job, context, sample);
  };
  if (!context.run_wave({{Purpose::kSetup, {1, 1, 1}}}, context.budget.remaining(), measure)[0]
           .finished)
    return false;
  if (sample.seeds.empty()) return true;
  Admission admission(context);
  for (std::size_t i = 0; i < sample.seeds.size(); ++i) {
    context.note_violation(sample.seeds[i]);
    admission.add(sample.seeds[i]);
  }
  for (std::size_t i = 0; i < sample.ties.size(); ++i) admission.add(sample.ties[i]);
  admission.settle(context.objective_spans(), 0);
  context.state.seeded = std::max(context.state.seeded, static_cast<double>(sample.seeds.size()));
  return true;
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
  Members seeds(context.layout, count);
  std::vector ties(count, Members(context.layout));
  const auto make_seed = [&](Job& job, std::size_t i) -> Task<> {
    const Game::Turn turn = propose_seed(context, first + i, seeds[i], job.random);
    const Preference preference{.by_weights = !is_warm(context, first + i) && (first + i) % 2 == 0,
                                .afresh = true};
    Matrix outputs;
    co_await context.game.play(job, std::vector(1, turn), preference, outputs, &ties[i]);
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
    for (std::size_t j = 0; j < ties[i].size(); ++j) admission.add(ties[i][j], i);
    admission.add(seeds[i], i,
                  first + i < Tuning::kAuditedSeeds && can_audit ? Depth::kGlobal : Depth::kLocal);
  }
  admission.settle(spans, count);
  state.seeded += static_cast<double>(count);
  return std::ranges::any_of(reports, &JobReport::finished);
}

}  // namespace blemo
