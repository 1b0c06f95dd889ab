#include "search/hybrid/seeding.hpp"

#include "bilevel/admission.hpp"
#include "bilevel/induced_problem.hpp"
#include "runtime/switch.hpp"
#include "scaling/features.hpp"
#include "search/hybrid/agenda.hpp"

namespace blemo {
namespace {

struct SeedTuning {
  // The first seeds face a global challenge, to learn early what kind of follower this is, if the
  // cap can spare it.
  static constexpr std::size_t kAuditedSeeds = 8;
  // An archive of fewer rows asks for a coarse front, and gets fewer seeds, down to a share.
  static constexpr double kRowsForAllSeeds = 400;
  static constexpr double kLeastShareOfSeeds = 0.25;
  // Random points of many variables all have about the same mean. So two in three of the first
  // seeds lie on the diagonal, at these shares of the ranges.
  static constexpr std::array kLevels = {0.5, 0.75, 0.25, 1.0, 0.625, 0.375, 0.875, 0.125};
  // After the first seed, the opening takes at most one part in so many of what is left.
  static constexpr std::int64_t kUpperParts = 2;
  static constexpr std::int64_t kLowerParts = 12;
};

Oracle::Request propose_seed(const Seeding& seeding, std::size_t number, Solution seed,
                             Random& random) {
  const Scene& scene = seeding.scene;
  const RunSettings& run = scene.oracle.run;
  const Vector no_spans;
  const Parents parents(scene.problem, scene.responder, scene.population, scene.archive, no_spans);
  parents.sample_anywhere(seed, random, serial_of(static_cast<double>(number), run.seed));
  const std::size_t drawn = number - std::min(number, run.initial.size());
  if (scene.has_many_variables() && drawn % 3 > 0 && drawn / 3 < SeedTuning::kLevels.size() / 2 &&
      is_on<"diagonal_seeds">()) {
    for (std::size_t v = 0; v < seed.xu().size(); ++v)
      parents.set_level(seed, v, SeedTuning::kLevels[drawn - drawn / 3 - 1]);
  }
  parents.make_valid(seed);
  seeding.limits.fit(seed.xu(), random);
  if (number < run.initial.size()) assign(seed.variables(), run.initial[number]);
  if (number < run.initial_weights.size())
    assign(seed.weights(), scene.oracle.follower().from_own_units(run.initial_weights[number]));
  return {seed, Random(random.bits())};
}

// The sample responds by weights, so it leaves warm starts for later if their xl matters.
std::size_t first_sampled(const Oracle& oracle) {
  return oracle.traits().follows_hints() ? oracle.run.initial.size() : 0;
}

Task<> survey_at_responses(Job& job, Seeding& seeding) {
  Oracle& oracle = seeding.oracle;
  const LevelShape& leader = oracle.problem.shape(kUpper);
  Solutions origin(oracle.layout, 1);
  propose_seed(seeding, 0, origin[0], job.random);
  InducedProblem induced(job, oracle, leader, oracle.leader_units(),
                         range_of(0, leader.variables()), false, origin[0]);
  co_await survey_leader(job, oracle.problem, induced);
}

// The responses that the leader is measured at are too dear to throw away, so they are seeds.
Task<> sample_responses(Job& job, Seeding& seeding, Solutions& sample, Solutions& ties) {
  Oracle& oracle = seeding.oracle;
  const Counts left = oracle.budget.remaining();
  double affordable =
      std::min(static_cast<double>(std::ranges::min(left)) / SeedTuning::kUpperParts,
               seeding.visits.whole_size());
  if (oracle.traits().can_be_refuted()) {
    // A small cap pays for the first row's check before it pays for more responses.
    const Responder::Costs& costs = oracle.traits().costs;
    const double spare =
        job.left(kLower) / SeedTuning::kUpperParts - kChallengesOfFirstRow * costs.challenge;
    affordable = std::min(affordable, spare / costs.response);
  }
  sample.resize(static_cast<std::size_t>(std::clamp<double>(affordable, 1, Oracle::kLeaderSample)));
  Pooled<Oracle::Request> requests;
  for (std::size_t i = 0; i < sample.size(); ++i)
    requests.push_back(propose_seed(seeding, first_sampled(oracle) + i, sample[i], job.random));
  const Preference preference{.by_weights = true, .afresh = true};
  Matrix outputs;
  co_await oracle.respond(job, std::move(requests), preference, outputs, &ties);
  co_await oracle.measure_leader_by(job, sample, outputs);
}

void note_seed(Seeding& seeding, ConstSolution seed) {
  if (seeding.oracle.note_violation(seed) && seeding.scene.archive.empty())
    seeding.convergence.note_news();
  seeding.visits.add(seed.xu());
}

}  // namespace

bool Seeding::calibrate() {
  Solutions sample(oracle.layout);
  Solutions ties(oracle.layout);
  const bool is_first = !oracle.leader_units().is_known();
  if (seeded == 0 && inherited == 0) {
    inherited = static_cast<double>(scene.population.size());
    seeded = static_cast<double>(oracle.starts_tried());
    for (std::size_t i = 0; i < scene.population.size(); ++i) visits.add(scene.population[i].xu());
  }
  const auto measure = [&](Job& job, std::size_t /*index*/) -> Task<> {
    Vector variables;
    if (is_first || !oracle.is_calibrated()) {
      const Table xus = co_await oracle.measure_follower(job);
      variables = to_vector(xus[0]);
    } else {
      variables = scene.leader().space.zoomed(1).sample(job.random);
    }
    append(variables, oracle.problem.shape(kLower).space.anchors());
    co_await limits.measure(job, std::move(variables));
    if (is_first) co_await oracle.measure_leader(job);
    if (!oracle.measures_leader_at_responses()) co_return;
    co_await survey_at_responses(job, *this);
    if (is_first || scene.population.empty()) co_await sample_responses(job, *this, sample, ties);
  };
  if (!oracle.run_wave({{Purpose::kSetup, {1, 1, 1}}}, certifier.spendable_on_setup(), measure)[0]
           .finished)
    return false;
  if (sample.empty()) return true;
  Admission admission(certifier, selection);
  for (std::size_t i = 0; i < sample.size(); ++i) {
    note_seed(*this, sample[i]);
    admission.add(sample[i]);
  }
  for (std::size_t i = 0; i < ties.size(); ++i) admission.add(ties[i]);
  admission.settle(certifier.extents(), 0);
  if (first_sampled(oracle) > 0 || seeded > 0) return true;
  seeded = static_cast<double>(sample.size());
  oracle.note_starts(std::min(sample.size(), oracle.run.initial.size()));
  return true;
}

std::size_t Seeding::warm_starts_due() const {
  const std::size_t starts = oracle.run.initial.size();
  return starts - std::min(static_cast<std::size_t>(seeded), starts);
}

// The audited seeds come first, so that a run cut short has something to show.
std::size_t Seeding::seeds_due() const {
  using Tuning = SeedTuning;
  const double rows = static_cast<double>(scene.settings.archive_size) / Tuning::kRowsForAllSeeds;
  const double share = scene.has_front() ? std::clamp(rows, Tuning::kLeastShareOfSeeds, 1.0) : 1;
  const auto made = static_cast<std::size_t>(seeded + inherited);
  std::size_t wanted =
      static_cast<std::size_t>(
          std::min(std::ceil(share * static_cast<double>(selection.size)), visits.whole_size())) +
      oracle.run.initial.size();
  if (made < Tuning::kAuditedSeeds) wanted = std::min(wanted, Tuning::kAuditedSeeds);
  return wanted - std::min(made, wanted);
}

bool Seeding::add_seeds(std::size_t count) {
  using Tuning = SeedTuning;
  const auto first = static_cast<std::size_t>(seeded);
  const Vector spans = certifier.extents();
  Solutions seeds(oracle.layout, count);
  std::vector ties(count, Solutions(oracle.layout));
  const auto make_seed = [&](Job& job, std::size_t i) -> Task<> {
    const Oracle::Request request = propose_seed(*this, first + i, seeds[i], job.random);
    const Preference preference{
        .by_weights = first + i >= oracle.run.initial.size() && (first + i) % 2 == 0,
        .afresh = true};
    Matrix outputs;
    co_await oracle.respond(job, Pooled(1, request), preference, outputs, &ties[i]);
  };
  // Warm starts are the best use of a cap that is known.
  const bool are_warm = first < oracle.run.initial.size();
  const bool is_rationed = !are_warm && !scene.population.empty();
  Counts allowed = are_warm && first > 0 ? certifier.spendable() : oracle.budget.remaining();
  for (const Resource resource : kResources) {
    if (is_rationed)
      allowed[resource] /= resource == kLower ? Tuning::kLowerParts : Tuning::kUpperParts;
  }
  const Oracle::JobPlan plan{Purpose::kSearch, {1, oracle.traits().costs.response, 1}};
  const auto reports = oracle.run_wave(std::vector(count, plan), allowed, make_seed);

  const std::int64_t left = oracle.budget.remaining()[kLower];
  Admission admission(certifier, selection,
                      !scene.population.empty() ? left - left / Tuning::kLowerParts : 0);
  const double audited =
      certifier.can_spare_a_challenge()
          ? std::min<double>(Tuning::kAuditedSeeds, quiet_size(scene, visits.are_kept()))
          : 0;
  for (std::size_t i = 0; i < count; ++i) {
    if (!reports[i].finished) continue;
    note_seed(*this, seeds[i]);
    oracle.note_starts(are_warm ? 1 : 0);
    for (std::size_t j = 0; j < ties[i].size(); ++j) admission.add(ties[i][j], i);
    const Depth either = i % 2 == 0 ? Depth::kAudit : Depth::kGlobal;
    admission.add(seeds[i], i, static_cast<double>(first + i) < audited ? either : Depth::kLocal);
  }
  admission.settle(spans, count);
  seeded += static_cast<double>(count);
  return std::ranges::any_of(reports, &JobReport::finished);
}

}  // namespace blemo
