#include "solvers/hybrid/opening.hpp"

#include "local/calibration.hpp"
#include "local/level_function.hpp"
#include "solvers/hybrid/admission.hpp"
#include "solvers/hybrid/agenda.hpp"
#include "solvers/hybrid/generation.hpp"
#include "solvers/hybrid/moves/list.hpp"
#include "solvers/hybrid/parents.hpp"
#include "solvers/hybrid/reaches.hpp"
#include "solvers/hybrid/working_region.hpp"

namespace blemo {
namespace {

// Over all variables, as if the leader could set the follower's too.
Task<Units> measure_leader_jointly(Job& job) {
  const LevelShape joint = joint_shape(job.problem(), kUpper);
  const Units unknown;
  JointFunction leader(job, kUpper, joint, unknown);
  const std::vector<Function*> functions(1, &leader);
  co_return co_await measure_units(functions, Random(job.random.bits()), {job.left(kUpper)});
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

double share_of_seeds(const Context& context) {
  using Tuning = tuning::Opening;
  if (context.layout.upper_objectives.size == 1) return 1;
  return std::clamp(static_cast<double>(context.settings.archive_size) / Tuning::kRowsForAllSeeds,
                    Tuning::kLeastShareOfSeeds, 1.0);
}

bool is_warm(const Context& context, std::size_t number) {
  return number < context.run.initial.size();
}

Game::Turn propose_seed(const Context& context, std::size_t number, Member seed, Random& random) {
  const HybridState& state = context.state;
  const Vector no_spans;
  const Parents parents(context.problem, context.responder->traits, state.population, state.archive,
                        no_spans);
  parents.sample_anywhere(seed, random, context.serial(static_cast<double>(number)));
  parents.make_valid(seed);
  state.limits.fit(seed.xu(), random);
  if (is_warm(context, number)) assign(seed.variables(), context.run.initial[number]);
  return {seed, Random(random.bits())};
}

// The first seeds, made for the leader's units.
struct Sample {
  Members seeds;
  Members ties;
};

// The sample responds by weights, so it leaves warm starts for later if their xl matters.
std::size_t first_sampled(const Context& context) {
  return context.responder->traits.follows_hints ? context.run.initial.size() : 0;
}

// Only responses tell of the leader where xl is not ours to set. They are too dear to throw away.
Task<> measure_leader_at_responses(Job& job, Context& context, Sample& sample) {
  const LevelShape& leader = context.problem.shape(kUpper);
  context.state.leader_units = {Vector(leader.outputs(), 1.0), Vector(leader.outputs(), 0.0)};
  Members origin(context.layout, 1);
  propose_seed(context, 0, origin[0], job.random);
  co_await survey_at_responses(job, context.problem, context.game, origin[0]);

  const Counts left = context.budget.remaining();
  const auto affordable =
      static_cast<std::size_t>(std::ranges::min(left) / tuning::Opening::kUpperParts);
  sample.seeds.resize(std::clamp<std::size_t>(affordable, 1, tuning::Opening::kMeasuredSeeds));
  std::vector<Game::Turn> turns;
  for (std::size_t i = 0; i < sample.seeds.size(); ++i)
    turns.push_back(propose_seed(context, first_sampled(context) + i, sample.seeds[i], job.random));
  const Preference preference{.by_weights = true, .afresh = true};
  Matrix outputs;
  co_await context.game.play(job, std::move(turns), preference, outputs, &sample.ties);
  context.state.leader_units = units_of_sample(outputs, leader.objectives);
  std::vector<Member> members;
  for (std::size_t i = 0; i < sample.seeds.size(); ++i) members.push_back(sample.seeds[i]);
  co_await context.game.score(job, std::move(members), outputs);
}

}  // namespace

bool calibrate(Context& context) {
  Sample sample{Members(context.layout), Members(context.layout)};
  const auto measure = [&](Job& job, std::size_t /*index*/) -> Task<> {
    const Responder::Traits& traits = context.responder->traits;
    const bool sets_xl = traits.searches_bounds;
    assume_reaches(context.problem.space(kUpper));
    assume_reaches(context.problem.space(kLower));
    if (sets_xl) {
      co_await survey_jointly(job, context.problem);
      co_await find_working_region(job, context.problem, context.run.initial);
    }
    const Space features = context.problem.shape(kUpper).space.zoomed(1);
    Table xus(context.layout.xu.size);
    for (int i = 0; i < tuning::Opening::kCalibrationPoints; ++i) {
      xus.append(features.sample(job.random));
    }
    co_await context.responder->calibrate(job, xus);
    Vector variables = to_vector(xus[0]);
    const Space& lower = context.problem.shape(kLower).space;
    for (std::size_t v = 0; v < lower.size(); ++v) variables.push_back(lower.anchor(v));
    co_await context.state.limits.measure(job, std::move(variables));
    if (sets_xl) {
      context.state.leader_units = co_await measure_leader_jointly(job);
    } else {
      co_await measure_leader_at_responses(job, context, sample);
    }
  };
  if (!context.run_wave({{Purpose::kSetup, {1, 1, 1}}}, context.budget.remaining(), measure)[0]
           .finished)
    return false;
  if (sample.seeds.empty()) return true;
  Admission admission(context);
  for (std::size_t i = 0; i < sample.seeds.size(); ++i) {
    context.note_violation(sample.seeds[i]);
    context.state.visits.add(sample.seeds[i].xu());
    admission.add(sample.seeds[i]);
  }
  for (std::size_t i = 0; i < sample.ties.size(); ++i) admission.add(sample.ties[i]);
  admission.settle(context.objective_spans(), 0);
  if (first_sampled(context) == 0)
    context.state.seeded = std::max(context.state.seeded, static_cast<double>(sample.seeds.size()));
  return true;
}

std::size_t warm_starts_due(const Context& context) {
  const std::size_t starts = context.run.initial.size();
  return starts - std::min(static_cast<std::size_t>(context.state.seeded), starts);
}

bool descend_from_first_response(Context& context) {
  HybridState& state = context.state;
  if (state.population.empty() || state.first_descents >= tuning::Opening::kMostPolishes)
    return false;
  // A descent that has not arrived goes on later, if it then pays better than other moves.
  const bool is_crawling = state.first_descents > 0 && context.layout.upper_objectives.size == 1 &&
                           !state.polishing.has_found_optimum();
  std::vector<Order> orders;
  if (!is_crawling) orders = polishing_orders(context);
  ++state.first_descents;
  const std::size_t trespass = Arm(moves::kTrespass, context.layout.weights.size > 1).index;
  if (orders.empty()) {
    state.first_descents = tuning::Opening::kMostPolishes;
    if (state.portfolio.offers(trespass)) orders.push_back({trespass});
  }
  if (!orders.empty()) run_generation(context, 0, {std::move(orders), {}, context.spendable()});
  return true;
}

// The audited seeds come first, so that a run cut short has something to show.
std::size_t seeds_due(const Context& context) {
  const auto seeded = static_cast<std::size_t>(context.state.seeded);
  const auto enough = static_cast<std::size_t>(
      std::ceil(share_of_seeds(context) * static_cast<double>(context.settings.population_size)));
  std::size_t wanted =
      std::min(context.settings.population_size, enough) + context.run.initial.size();
  if (seeded < tuning::Opening::kAuditedSeeds)
    wanted = std::min(wanted, tuning::Opening::kAuditedSeeds);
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
  Admission admission(context, first > 0 ? left - left / Tuning::kLowerParts : 0);
  const double audited = context.can_spare_a_challenge()
                             ? std::min<double>(Tuning::kAuditedSeeds, quiet_size(context))
                             : 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (!reports[i].finished) continue;
    context.note_violation(seeds[i]);
    state.visits.add(seeds[i].xu());
    for (std::size_t j = 0; j < ties[i].size(); ++j) admission.add(ties[i][j], i);
    const Depth either = i % 2 == 0 ? Depth::kAudit : Depth::kGlobal;
    admission.add(seeds[i], i, static_cast<double>(first + i) < audited ? either : Depth::kLocal);
  }
  admission.settle(spans, count);
  state.seeded += static_cast<double>(count);
  return std::ranges::any_of(reports, &JobReport::finished);
}

}  // namespace blemo
