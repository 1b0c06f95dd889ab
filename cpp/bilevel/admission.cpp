#include "bilevel/admission.hpp"

#include "core/ranking.hpp"
#include "runtime/switch.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {
namespace {

struct AdmissionTuning {
  // Two members are twins within this share of the population's median spacing, or of a range.
  static constexpr double kTwinSpacing = 0.02;
  static constexpr double kLeastTwinDistance = 1e-7;
  // A neighbour's response within this share of a length is the same optimum, moved with xu.
  static constexpr double kSameOptimum = 0.01;
  // Alternatives come from the archive, from responses that have refuted others, and from the
  // population.
  static constexpr std::size_t kFromArchive = 2;
  static constexpr std::size_t kMostKnownOptima = 16;
  static constexpr std::size_t kFromPopulation = 4;
  static constexpr std::size_t kDoubtedNeighbours = 8;
  // Rounds of challenges in a generation: a backstop for a noisy follower, which is always refuted.
  static constexpr int kMostRounds = 200;
  // After any refutation, a leap beyond the front by this share of it is more likely false than
  // lucky.
  static constexpr double kSuspiciousLeap = 0.02;
  // Stricter than what `verify` allows.
  static constexpr Latitude kLatitude{.inequality = 1e-6, .equality = 1e-4, .least_size = 1};
  // The reserve holds this many populations, and an archive.
  static constexpr std::size_t kReservePopulations = 4;
};

// The indices with the `count` least distances, in order.
Pooled<std::size_t> least(Pooled<std::pair<double, std::size_t>> distances, std::size_t count) {
  count = std::min(count, distances.size());
  std::ranges::partial_sort(distances, distances.begin() + static_cast<std::ptrdiff_t>(count));
  Pooled<std::size_t> indices;
  for (std::size_t i = 0; i < count; ++i) indices.push_back(distances[i].second);
  return indices;
}

Pooled<std::size_t> nearest(const auto& members, const Space& space, ConstSpan xu,
                            std::size_t count) {
  Pooled<std::pair<double, std::size_t>> distances;
  for (std::size_t i = 0; i < members.size(); ++i)
    distances.emplace_back(space.distance(members[i].xu(), xu), i);
  return least(std::move(distances), count);
}

// Tells near-copies in one part of the members. What is near depends on the population's spread.
class Likeness {
 public:
  Likeness(const Solutions& population, const Space& space, Part part)
      : space_(space), part_(part) {
    Vector distances = {0};
    for (std::size_t i = 1; i < population.size(); ++i) {
      distances.push_back(
          space.distance(part.of(population[i].row()), part.of(population[i - 1].row())));
    }
    radius_ = std::max(AdmissionTuning::kTwinSpacing * median(std::move(distances), 0),
                       AdmissionTuning::kLeastTwinDistance);
  }

  bool operator()(ConstSolution a, ConstSolution b) const {
    return space_.is_within(radius_, part_.of(a.row()), part_.of(b.row()));
  }

 private:
  const Space& space_;
  Part part_;
  double radius_;
};

}  // namespace

Admission::Admission(Certifier& certifier, Selection selection, std::int64_t kept_back)
    : certifier_(certifier),
      oracle_(certifier.oracle_),
      state_(certifier.state_.now),
      selection_(selection),
      upper_(oracle_.problem.shape(kUpper).space),
      lower_(oracle_.problem.shape(kLower).space),
      kept_back_(kept_back),
      pool_(selection.population),
      entries_(pool_.size(), {kNoTag, Depth::kLocal}),
      refuted_(oracle_.layout) {}

std::vector<Oracle::JobPlan> Admission::plan_audits(Audits audits) {
  for (const std::size_t position : audits.positions)
    audits_.emplace_back(position, audits.depth, state_.archive[position]);
  return std::vector(audits_.size(), Oracle::JobPlan{Purpose::kAudit,
                                                     {oracle_.traits().costs.leaders_challenge,
                                                      state_.statistics.cost(audits.depth), 0}});
}

Task<> Admission::audit(Job& job, std::size_t i) {
  Trial& trial = audits_[i];
  return run_trial(
      job, trial,
      suspects_follower() ? alternatives_of(trial.outcome[0]) : neighbours_of(trial.position));
}

Task<> Admission::run_trial(Job& job, Trial& trial, std::vector<Vector> alternatives) const {
  Vector variables = to_vector(trial.outcome[0].variables());
  const std::optional<Depth> fell_at = co_await certifier_.challenge(
      job, trial.outcome[0], trial.depth, std::move(alternatives), trial.local_optima);
  if (fell_at) certifier_.note_refuted(std::move(variables), trial.outcome[0]);
  trial.is_refuted = fell_at.has_value();
  trial.depth = fell_at.value_or(trial.depth);
}

std::size_t Admission::report_audits(std::span<const JobReport> reports) {
  Pooled<std::size_t> replaced;
  std::size_t refuted = 0;
  for (std::size_t i = 0; i < audits_.size(); ++i) {
    if (!reports[i].finished) continue;
    const Trial& trial = audits_[i];
    const ConstSolution member = state_.archive[trial.position];
    note_trial(trial, member, reports[i].spent);
    if (!trial.is_refuted && member.is_at(trial.outcome[0])) {
      state_.archive.edit(trial.position).become(trial.outcome[0]);
      continue;
    }
    replaced.push_back(trial.position);
    if (trial.is_refuted) {
      ++refuted;
      refuted_.append(member);
    } else {
      drop_from_pool(member);
    }
    add(trial.outcome[0]);
  }
  std::ranges::sort(replaced, std::greater<>());
  for (const std::size_t position : replaced) state_.archive.erase(position);
  return refuted;
}

void Admission::drop_from_pool(ConstSolution beaten) {
  for (std::size_t i = 0; i < pool_.size(); ++i) {
    if (pool_[i].is_at(beaten)) entries_[i].dropped = true;
  }
}

void Admission::report_undone_refutations() {
  for (const auto& [variables, row] : certifier_.refuted_) {
    const ConstSolution better(oracle_.layout, row);
    note_other_basin();
    state_.statistics.note_refutation();
    note_refutation(variables, better);
    if (!certifier_.is_refuted(better)) add(better);
  }
  for (std::size_t i = 0; i < first_candidate_; ++i)
    entries_[i].dropped = certifier_.is_refuted(pool_[i]);
  for (std::size_t i = state_.archive.size(); i-- > 0;) {
    if (!certifier_.is_refuted(state_.archive[i])) continue;
    refuted_.append(state_.archive[i]);
    state_.archive.erase(i);
  }
}

void Admission::add(ConstSolution candidate, std::size_t tag, Depth due) {
  pool_.append(candidate);
  entries_.push_back({tag, due});
}

void Admission::add_in_doubt(ConstSolution member) {
  add(member);
  pool_[pool_.size() - 1].set_depth(Depth::kLocal);
}

std::vector<Admission::Fate> Admission::settle(const Vector& spans, std::size_t tags) {
  if (pool_.size() == selection_.population.size() && !has_found_second_basin_ && refuted_.empty())
    return std::vector<Fate>(tags);
  Random random = oracle_.next_streams();
  for (int round = 1;; ++round) {
    if (std::exchange(has_found_second_basin_, false)) doubt_everyone();
    if (!refuted_.empty()) {
      doubt_neighbours();
      recall_reserve();
    }
    rank_pool();
    choose_survivors();
    if (test_feasibility()) continue;
    if (!challenge_where_due(spans, round >= AdmissionTuning::kMostRounds)) break;
  }

  std::vector<Fate> fates(tags);
  enter_archive(spans, fates, random);
  selection_.population.resize(0);
  for (const Index i : order_) {
    if (survives_[i] == 0) continue;
    selection_.population.append(pool_[i]);
    if (entries_[i].tag != kNoTag) fates[entries_[i].tag].survived |= !entries_[i].displaced_twin;
  }
  return fates;
}

bool Admission::suspects_follower() const {
  return oracle_.traits().is_often_refuted() || state_.knows_other_basins();
}

void Admission::rank_pool() {
  const std::size_t size = pool_.size();
  Matrix objectives(oracle_.layout.upper_objectives.size, size);
  Vector violation(size);
  Vector crowding(size);
  for (std::size_t i = 0; i < size; ++i) {
    objectives.write_column(i, pool_[i].upper_objectives());
    violation[i] = entries_[i].dropped ? kInfinity : pool_[i].violation();
  }
  rank_.resize(size);
  Ranker ranker(size);
  const auto ranked = ranker.select({objectives.from(0), objectives.rows(), violation.data(), size},
                                    size, rank_.data(), crowding.data());
  if (objectives.rows() >= kManyObjectives && is_on<"shifted_density">()) crowding = leads();
  order_.assign(ranked.begin(), ranked.end());
  std::ranges::stable_sort(order_, [&](Index a, Index b) {
    return crowded_better(rank_.data(), crowding.data(), a, b);
  });
}

// How far each is ahead of the nearest of its rank.
Vector Admission::leads() const {
  const Vector spans = certifier_.extents();
  Vector leads(pool_.size(), kInfinity);
  for (std::size_t i = 0; i < leads.size(); ++i) {
    for (std::size_t j = 0; j < leads.size() && pool_[i].is_feasible(); ++j) {
      const ConstSpan own = pool_[i].upper_objectives();
      const ConstSpan other = pool_[j].upper_objectives();
      if (rank_[j] == rank_[i] && !std::ranges::equal(own, other))
        leads[i] = std::min(leads[i], squared_lead(own, other, spans));
    }
  }
  return leads;
}

// Near-copies of one point, as small mutations and descents leave them, would crowd out all
// variety.
void Admission::choose_survivors() {
  const Likeness same_choice(selection_.population, upper_, oracle_.layout.xu);
  Space weights;
  weights.add(0, 1, oracle_.layout.weights.size);
  const bool by_xl = oracle_.traits().follows_hints();
  const Likeness same_answer(selection_.population, by_xl ? lower_ : weights,
                             by_xl ? oracle_.layout.xl : oracle_.layout.weights);
  survives_.assign(pool_.size(), 0);
  Indices survivors;
  for (const Index i : order_) {
    if (survivors.size() == selection_.size) break;
    if (entries_[i].dropped) continue;
    const auto twin = std::ranges::find_if(survivors, [&](Index other) {
      return same_choice(pool_[i], pool_[other]) && same_answer(pool_[i], pool_[other]);
    });
    if (twin == survivors.end()) {
      survivors.push_back(i);
      survives_[i] = 1;
    } else if (entries_[i].tag == kNoTag) {
      entries_[*twin].displaced_twin = true;
    }
  }
}

bool Admission::is_entrant(std::size_t i) const {
  return !entries_[i].dropped && rank_[i] == 0 && pool_[i].is_feasible() &&
         !state_.archive.covers(pool_[i].upper_objectives());
}

Depth Admission::required_depth(std::size_t i, const Vector& spans) const {
  if (entries_[i].dropped || !pool_[i].is_response() || pool_[i].evidence() == Evidence::kExact)
    return Depth::kLocal;
  const ChallengeStatistics& statistics = state_.statistics;
  const bool enters = is_entrant(i);
  // When a second basin puts all in doubt, a small cap does not buy the same search twice.
  if (entries_[i].passed_global_search && state_.archive.empty() && !can_afford(pool_.size()))
    return Depth::kAlternatives;
  // The very first entrant has no other response to be measured against.
  if (enters && (statistics.doubts_every_entrant() || state_.archive.empty()))
    return std::max(entries_[i].due, Depth::kGlobal);
  if (enters && statistics.has_seen_a_refutation() &&
      state_.archive.lead_of(pool_[i].upper_objectives(), spans) >
          AdmissionTuning::kSuspiciousLeap) {
    return Depth::kGlobal;
  }
  const bool matters = enters || (survives_[i] != 0 && statistics.doubts_the_population());
  return std::max(entries_[i].due,
                  matters && suspects_follower() ? Depth::kAlternatives : Depth::kLocal);
}

bool Admission::can_afford(std::size_t global_challenges) const {
  constexpr double kMargin = 4;  // A challenge costs more where it finds other basins.
  return kMargin * static_cast<double>(global_challenges) *
             state_.statistics.cost(Depth::kGlobal) <=
         static_cast<double>(oracle_.budget.remaining()[kLower]);
}

// A local solver judges a miss by scales that it has learnt, and those may be far off. So whatever
// would enter with one is judged again, from the values around it alone. Returns whether any fell.
bool Admission::test_feasibility() {
  Indices due;
  for (const Index i : order_) {
    if (pool_[i].miss() > 0 && is_entrant(i)) due.push_back(i);
  }
  if (due.empty()) return false;
  const auto test = [&](Job& job, std::size_t t) -> Task<> {
    const Solution member = pool_[due[t]];
    const Vector outputs =
        co_await outputs_if_feasible(job, member.xu(), member.xl(), AdmissionTuning::kLatitude);
    if (!outputs.empty()) member.miss() = 0;
  };
  const Oracle::JobPlan plan{Purpose::kChallenge, {0, 2, 0}};
  oracle_.run_wave(std::vector(due.size(), plan), oracle_.budget.remaining(), test);
  bool any_fell = false;
  for (const Index i : due) any_fell |= entries_[i].dropped = pool_[i].miss() > 0;
  return any_fell;
}

// The trial that is nearest to passing. Its candidate has passed a global search before, or else is
// the better response that such a search has found.
std::size_t Admission::choose_first_trial(const std::vector<Trial>& trials) const {
  const auto first = std::ranges::max_element(trials, {}, [&](const Trial& trial) {
    return std::pair(entries_[trial.position].passed_global_search, entries_[trial.position].due);
  });
  return static_cast<std::size_t>(first - trials.begin());
}

// The follower's evaluations that challenges must leave for auditing the archive. Without an
// archive they are better spent on getting one.
std::int64_t Admission::evaluations_kept_back(bool has_first_row) const {
  if (!state_.archive.empty()) return kept_back_;
  if (!has_first_row) return 0;
  // A refutation of another may put the first row in doubt, and it must then face that response.
  return static_cast<std::int64_t>(2 * state_.statistics.cost(Depth::kAlternatives));
}

// Returns whether any challenge was due. A candidate whose challenge cannot be had is dropped.
bool Admission::challenge_where_due(const Vector& spans, bool last_round) {
  if (!oracle_.traits().can_be_refuted()) return false;
  std::vector<Trial> trials;
  std::vector<Oracle::JobPlan> jobs;
  for (const Index i : order_) {
    const Depth depth = required_depth(i, spans);
    if (pool_[i].depth() >= std::min(depth, Depth::kGlobal)) continue;
    trials.emplace_back(i, depth, pool_[i]);
    jobs.push_back({Purpose::kChallenge,
                    {oracle_.traits().costs.leaders_challenge, state_.statistics.cost(depth), 0}});
  }
  if (trials.empty()) return false;
  // A small cap could go on refuting one candidate after another, and leave no row. So until one
  // has passed, they are challenged singly.
  const auto has_passed = [&](Index i) {
    return entries_[i].passed_global_search && !entries_[i].dropped &&
           pool_[i].depth() > Depth::kLocal;
  };
  const bool has_first_row = std::ranges::any_of(order_, has_passed);
  const bool seeks_first_row =
      !last_round && state_.archive.empty() && !has_first_row && !can_afford(trials.size());
  if (seeks_first_row) {
    const std::size_t first = choose_first_trial(trials);
    jobs = {jobs[first]};
    trials = {trials[first]};
  }

  std::vector<JobReport> reports(trials.size());
  Counts allowed = oracle_.budget.remaining();
  allowed[kLower] =
      std::max<std::int64_t>(allowed[kLower] - evaluations_kept_back(has_first_row), 0);
  if (!last_round) {
    reports = oracle_.run_wave(jobs, allowed, [&](Job& job, std::size_t t) {
      return run_trial(job, trials[t], alternatives_of(trials[t].outcome[0]));
    });
  }
  for (std::size_t t = 0; t < trials.size(); ++t) {
    const Solution member = pool_[trials[t].position];
    Entry& entry = entries_[trials[t].position];
    entry.due = Depth::kLocal;
    if (!reports[t].finished && !last_round && is_entrant(trials[t].position))
      unchallenged_.emplace_back(member.row());
    entry.dropped = !reports[t].finished;
    if (entry.dropped) continue;
    note_trial(trials[t], member, reports[t].spent);
    const bool was_trusted = member.depth() >= Depth::kAlternatives || entry.tag == kNoTag;
    if (trials[t].is_refuted && was_trusted) refuted_.append(member);
    member.become(trials[t].outcome[0]);
    entry.passed_global_search = !trials[t].is_refuted && member.is_feasible() &&
                                 (entry.passed_global_search || trials[t].depth >= Depth::kGlobal);
    if (seeks_first_row && trials[t].is_refuted && member.is_feasible()) entry.due = Depth::kGlobal;
  }
  return true;
}

// The responses of the two nearest on the front, unless they are all but this one's own.
std::vector<Vector> Admission::neighbours_of(std::size_t position) const {
  const SolutionArchive& archive = state_.archive;
  const Vector spans = archive.spans();
  const std::size_t window = spans.size() == 2 ? 1 : archive.size();
  Pooled<std::pair<double, std::size_t>> others;
  for (std::size_t i = position - std::min(position, window);
       i < std::min(position + window + 1, archive.size()); ++i) {
    if (i != position) others.emplace_back(archive.separation(i, position, spans), i);
  }
  std::vector<Vector> alternatives;
  for (const std::size_t i : least(std::move(others), 2)) {
    if (!lower_.is_within(AdmissionTuning::kSameOptimum, archive[i].xl(), archive[position].xl()))
      alternatives.push_back(to_vector(archive[i].xl()));
  }
  return alternatives;
}

std::vector<Vector> Admission::alternatives_of(ConstSolution member) const {
  using Tuning = AdmissionTuning;
  std::vector<Vector> alternatives;
  const auto enlist = [&](ConstSolution other) {
    if (other.is_response()) alternatives.push_back(to_vector(other.xl()));
  };
  if (!suspects_follower()) return alternatives;
  const Certifier::State& state = state_;
  for (const std::size_t i : nearest(state.archive, upper_, member.xu(), Tuning::kFromArchive)) {
    if (alternatives.empty() && !state.archive[i].is_at(member)) enlist(state.archive[i]);
  }
  // The nearest of each kind come first.
  for (const std::size_t count : {std::size_t{1}, Tuning::kMostKnownOptima}) {
    for (const Solutions* kind : {&state.refutations, &state.local_optima}) {
      for (const std::size_t i : nearest(*kind, upper_, member.xu(), count)) enlist((*kind)[i]);
    }
  }
  for (const std::size_t i :
       nearest(selection_.population, upper_, member.xu(), Tuning::kFromPopulation))
    enlist(selection_.population[i]);
  return alternatives;
}

void Admission::note_trial(const Trial& trial, ConstSolution before, const Counts& spent) {
  if (trial.is_refuted || !trial.local_optima.empty()) note_other_basin();
  state_.statistics.note_challenge(trial.depth, trial.is_refuted, spent);
  for (std::size_t i = 0; i < trial.local_optima.size(); ++i)
    remember(trial.local_optima[i], state_.local_optima);
  if (trial.is_refuted) note_refutation(before.variables(), trial.outcome[0]);
}

void Admission::note_other_basin() {
  if (state_.knows_other_basins()) return;
  has_found_second_basin_ = true;
  state_.statistics.expect_alternatives(oracle_.traits().costs);
}

void Admission::note_refutation(ConstSpan variables, ConstSolution better) {
  // The reserve must not bring the same response back.
  for (SharedRow& row : state_.reserve) {
    if (std::ranges::equal(variables, oracle_.layout.variables.of(row.read())))
      Solution(oracle_.layout, row.edit()).violation() = kInfinity;
  }
  remember(better, state_.refutations);
}

// When the list is full, the new one replaces the one most like it.
void Admission::remember(ConstSolution optimum, Solutions& known) {
  if (lower_.runs_away(optimum.xl())) certifier_.note_runaway();
  if (!optimum.is_response()) return;
  if (known.size() < AdmissionTuning::kMostKnownOptima) return known.append(optimum);
  const auto unlikeness = [&](std::size_t i) {
    return upper_.distance(known[i].xu(), optimum.xu()) +
           lower_.distance(known[i].xl(), optimum.xl());
  };
  std::size_t replaced = 0;
  for (std::size_t i = 1; i < known.size(); ++i) {
    if (unlikeness(i) < unlikeness(replaced)) replaced = i;
  }
  known[replaced].become(optimum);
}

// Until another basin was known, members entered with little challenge. Those in the archive keep
// their place for now, and face it before the run ends.
void Admission::doubt_everyone() {
  for (std::size_t i = 0; i < state_.archive.size(); ++i) {
    if (state_.archive[i].depth() > Depth::kLocal) state_.archive.edit(i).set_depth(Depth::kLocal);
  }
  for (std::size_t i = 0; i < pool_.size(); ++i) pool_[i].set_depth(Depth::kLocal);
}

// The neighbours of the refuted leave the archive and must win their place again. Those that are
// refuted in turn pass the doubt on, so it spreads as far as the mistake does.
void Admission::doubt_neighbours() {
  constexpr std::size_t kNear = AdmissionTuning::kDoubtedNeighbours;
  SolutionArchive& archive = state_.archive;
  Pooled<char> doubted(archive.size());
  for (std::size_t f = 0; f < refuted_.size(); ++f) {
    for (const std::size_t i : nearest(archive, upper_, refuted_[f].xu(), kNear)) doubted[i] = 1;
    drop_from_pool(refuted_[f]);
    for (const std::size_t i : nearest(pool_, upper_, refuted_[f].xu(), kNear)) {
      pool_[i].set_depth(Depth::kLocal);
    }
  }
  for (std::size_t i = archive.size(); i-- > 0;) {
    if (doubted[i] == 0) continue;
    add_in_doubt(archive[i]);
    archive.erase(i);
  }
  refuted_.resize(0);
}

void Admission::recall_reserve() {
  if (!is_on<"reserve">()) return;
  SharedRows kept;
  for (const SharedRow& row : state_.reserve) {
    const ConstSolution member(oracle_.layout, row.read());
    if (!member.is_feasible()) continue;
    if (state_.archive.covers(member.upper_objectives())) {
      kept.push_back(row);
    } else {
      add_in_doubt(member);
    }
  }
  state_.reserve = std::move(kept);
}

// Replacing at random keeps some old solutions, from before a false one took over.
void Admission::shelve(SharedRow member, Random& random) {
  if (!oracle_.traits().can_be_refuted()) return;
  SharedRows& reserve = state_.reserve;
  const std::size_t capacity =
      AdmissionTuning::kReservePopulations * selection_.size + state_.archive.size();
  if (reserve.size() < capacity) return reserve.push_back(std::move(member));
  reserve[random.below(reserve.size())] = std::move(member);
}

void Admission::enter_archive(const Vector& spans, std::vector<Fate>& fates, Random& random) {
  SolutionArchive& archive = state_.archive;
  Indices entrants;
  for (const Index i : order_) {
    if (entries_[i].dropped || !pool_[i].is_feasible()) continue;
    if (const std::size_t tag = entries_[i].tag; tag != kNoTag) {
      fates[tag].advance =
          std::clamp(archive.lead_of(pool_[i].upper_objectives(), spans), fates[tag].advance, 1.0);
    }
    if (is_entrant(i)) {
      entrants.push_back(i);
      if (entries_[i].tag != kNoTag) fates[entries_[i].tag].entered = true;
    } else if (survives_[i] == 0 && suspects_follower()) {
      shelve(SharedRow(pool_[i].row()), random);
    }
  }
  SharedRows evicted;
  for (const Index i : entrants) {
    evicted.clear();
    archive.insert(pool_[i].row(), &evicted);
    for (SharedRow& row : evicted) {
      const ConstSpan values = oracle_.layout.upper_objectives.of(row.read());
      double lead = 1;
      for (std::size_t k = 0; k < spans.size(); ++k)
        lead = std::min(lead, (values[k] - pool_[i].upper_objectives()[k]) / spans[k]);
      deepening_ += lead;
      shelve(std::move(row), random);
    }
  }
  archive.thin_if_overfull();
}

}  // namespace blemo
