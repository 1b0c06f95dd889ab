#include "solvers/hybrid/admission.hpp"

#include "core/ranking.hpp"

namespace blemo {
namespace {

// The indices with the `count` least distances, in order.
std::vector<std::size_t> least(std::vector<std::pair<double, std::size_t>> distances,
                               std::size_t count) {
  count = std::min(count, distances.size());
  std::ranges::partial_sort(distances, distances.begin() + static_cast<std::ptrdiff_t>(count));
  std::vector<std::size_t> indices;
  for (std::size_t i = 0; i < count; ++i) indices.push_back(distances[i].second);
  return indices;
}

std::vector<std::size_t> nearest(const auto& members, const Space& space, ConstSpan xu,
                                 std::size_t count) {
  std::vector<std::pair<double, std::size_t>> distances;
  for (std::size_t i = 0; i < members.size(); ++i)
    distances.emplace_back(space.distance(members[i].xu(), xu), i);
  return least(std::move(distances), count);
}

// Tells near-copies in one part of the members. What is near depends on the population's spread.
class Likeness {
 public:
  Likeness(const Members& population, const Space& space, Part part) : space_(space), part_(part) {
    Vector distances = {0};
    for (std::size_t i = 1; i < population.size(); ++i) {
      distances.push_back(
          space.distance(part.of(population[i].row()), part.of(population[i - 1].row())));
    }
    std::ranges::sort(distances);
    radius_ = std::max(tuning::Admission::kTwinSpacing * distances[distances.size() / 2],
                       tuning::Admission::kLeastTwinDistance);
  }

  bool operator()(ConstMember a, ConstMember b) const {
    return space_.is_within(radius_, part_.of(a.row()), part_.of(b.row()));
  }

 private:
  const Space& space_;
  Part part_;
  double radius_;
};

}  // namespace

Admission::Admission(Context& context, std::int64_t kept_back)
    : context_(context),
      state_(context.state),
      upper_(context.problem.shape(kUpper).space),
      lower_(context.problem.shape(kLower).space),
      kept_back_(kept_back),
      pool_(state_.population),
      entries_(pool_.size(), {kNoTag, Depth::kLocal}),
      fallen_(context.layout) {}

std::vector<Context::JobPlan> Admission::plan_audits(Audits audits) {
  for (const std::size_t position : audits.positions)
    audits_.emplace_back(position, audits.depth, state_.archive[position]);
  return std::vector(audits_.size(),
                     Context::JobPlan{Purpose::kAudit,
                                      {context_.responder->traits.leaders_challenge_cost,
                                       state_.suspicion.cost(audits.depth), 0}});
}

Task<> Admission::audit(Job& job, std::size_t i) {
  Trial& trial = audits_[i];
  return run_trial(
      job, trial,
      suspects_follower() ? rivals_of(trial.outcome[0]) : neighbours_of(trial.position));
}

Task<> Admission::run_trial(Job& job, Trial& trial, std::vector<Vector> rivals) const {
  Vector variables = to_vector(trial.outcome[0].variables());
  const std::optional<Depth> fell_at = co_await context_.game.challenge(
      job, trial.outcome[0], trial.depth, std::move(rivals), trial.runners_up);
  if (fell_at) context_.note_refuted(std::move(variables));
  trial.fell = fell_at.has_value();
  trial.depth = fell_at.value_or(trial.depth);
}

std::size_t Admission::report_audits(std::span<const JobReport> reports) {
  std::vector<std::size_t> fallen;
  for (std::size_t i = 0; i < audits_.size(); ++i) {
    if (!reports[i].finished) continue;
    const Trial& trial = audits_[i];
    const Member member = state_.archive[trial.position];
    note_trial(trial, member, reports[i].spent);
    if (trial.fell) {
      fallen.push_back(trial.position);
      fallen_.append(member);
      add(trial.outcome[0]);
    } else {
      member.become(trial.outcome[0]);
    }
  }
  std::ranges::sort(fallen, std::greater<>());
  for (const std::size_t position : fallen) state_.archive.erase(position);
  return fallen.size();
}

void Admission::add(ConstMember candidate, std::size_t tag, Depth due) {
  pool_.append(candidate);
  entries_.push_back({tag, due});
}

std::vector<Admission::Fate> Admission::settle(const Vector& spans, std::size_t tags) {
  if (pool_.size() == state_.population.size() && !has_first_rival_) return std::vector<Fate>(tags);
  Random random = context_.next_streams();
  for (int round = 1;; ++round) {
    if (std::exchange(has_first_rival_, false)) doubt_everyone();
    if (!fallen_.empty()) {
      doubt_neighbours();
      recall_reserve();
    }
    rank_pool();
    choose_survivors();
    if (!challenge_where_due(spans, round >= tuning::Admission::kMostRounds)) break;
  }

  std::vector<Fate> fates(tags);
  enter_archive(spans, fates, random);
  state_.population.resize(0);
  for (const Index i : order_) {
    if (survives_[i] == 0) continue;
    state_.population.append(pool_[i]);
    if (entries_[i].tag != kNoTag) fates[entries_[i].tag].survived |= !entries_[i].displaced_twin;
  }
  return fates;
}

bool Admission::suspects_follower() const {
  return context_.responder->traits.is_often_refuted || state_.knows_other_basins();
}

void Admission::rank_pool() {
  const std::size_t size = pool_.size();
  Matrix objectives(context_.layout.upper_objectives.size, size);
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
  order_.assign(ranked.begin(), ranked.end());
  std::ranges::stable_sort(order_, [&](Index a, Index b) {
    return crowded_better(rank_.data(), crowding.data(), a, b);
  });
}

// Near-copies of one point, as small mutations and descents leave them, would crowd out all
// variety.
void Admission::choose_survivors() {
  const Likeness same_choice(state_.population, upper_, context_.layout.xu);
  Space weights;
  weights.add(0, 1, context_.layout.weights.size);
  const bool by_xl = context_.responder->traits.follows_hints;
  const Likeness same_answer(state_.population, by_xl ? lower_ : weights,
                             by_xl ? context_.layout.xl : context_.layout.weights);
  survives_.assign(pool_.size(), 0);
  std::vector<Index> survivors;
  for (const Index i : order_) {
    if (survivors.size() == context_.settings.population_size) break;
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
  const Suspicion& suspicion = state_.suspicion;
  const bool enters = is_entrant(i);
  // The very first entrant has no other response to be measured against.
  if (enters && (suspicion.doubts_every_entrant() || state_.archive.empty()))
    return std::max(entries_[i].due, Depth::kGlobal);
  if (enters && suspicion.has_seen_a_fall() &&
      state_.archive.reach(pool_[i].upper_objectives(), spans) >
          tuning::Admission::kSuspiciousLeap) {
    return Depth::kGlobal;
  }
  const bool matters = enters || (survives_[i] != 0 && suspicion.doubts_the_population());
  return std::max(entries_[i].due,
                  matters && suspects_follower() ? Depth::kAgainstRivals : Depth::kLocal);
}

// Returns whether any challenge was due. A candidate whose challenge cannot be had is dropped.
bool Admission::challenge_where_due(const Vector& spans, bool last_round) {
  if (!context_.responder->traits.can_be_refuted) return false;
  std::vector<Trial> trials;
  std::vector<Context::JobPlan> jobs;
  for (const Index i : order_) {
    const Depth depth = required_depth(i, spans);
    if (pool_[i].depth() >= std::min(depth, Depth::kGlobal)) continue;
    trials.emplace_back(i, depth, pool_[i]);
    jobs.push_back(
        {Purpose::kChallenge,
         {context_.responder->traits.leaders_challenge_cost, state_.suspicion.cost(depth), 0}});
  }
  if (trials.empty()) return false;

  std::vector<JobReport> reports(trials.size());
  Counts allowed = context_.budget.remaining();
  // What is kept back is for an archive. Without one, it is better spent on getting one.
  if (!state_.archive.empty())
    allowed[kLower] = std::max<std::int64_t>(allowed[kLower] - kept_back_, 0);
  if (!last_round) {
    reports = context_.run_wave(jobs, allowed, [&](Job& job, std::size_t t) {
      return run_trial(job, trials[t], rivals_of(trials[t].outcome[0]));
    });
  }
  for (std::size_t t = 0; t < trials.size(); ++t) {
    const Member member = pool_[trials[t].position];
    Entry& entry = entries_[trials[t].position];
    entry.due = Depth::kLocal;
    entry.dropped = !reports[t].finished;
    if (entry.dropped) continue;
    note_trial(trials[t], member, reports[t].spent);
    const bool was_trusted = member.depth() >= Depth::kAgainstRivals || entry.tag == kNoTag;
    if (trials[t].fell && was_trusted) fallen_.append(member);
    member.become(trials[t].outcome[0]);
  }
  return true;
}

// The responses of the two nearest on the front, unless they are all but this one's own.
std::vector<Vector> Admission::neighbours_of(std::size_t position) const {
  const MemberArchive& archive = state_.archive;
  const Vector spans = archive.spans();
  const std::size_t window = spans.size() == 2 ? 1 : archive.size();
  std::vector<std::pair<double, std::size_t>> others;
  for (std::size_t i = position - std::min(position, window);
       i < std::min(position + window + 1, archive.size()); ++i) {
    if (i != position) others.emplace_back(archive.separation(i, position, spans), i);
  }
  std::vector<Vector> rivals;
  for (const std::size_t i : least(std::move(others), 2)) {
    if (!lower_.is_within(tuning::Admission::kSameOptimum, archive[i].xl(), archive[position].xl()))
      rivals.push_back(to_vector(archive[i].xl()));
  }
  return rivals;
}

std::vector<Vector> Admission::rivals_of(ConstMember member) const {
  using Tuning = tuning::Admission;
  std::vector<Vector> rivals;
  const auto enlist = [&](ConstMember other) {
    if (other.is_response()) rivals.push_back(to_vector(other.xl()));
  };
  if (!suspects_follower()) return rivals;
  const HybridState& state = state_;
  for (const std::size_t i : nearest(state.archive, upper_, member.xu(), Tuning::kArchivedRivals)) {
    if (rivals.empty() && !state.archive[i].is_at(member)) enlist(state.archive[i]);
  }
  // The nearest of each kind come first.
  for (const std::size_t count : {std::size_t{1}, Tuning::kMostLessons}) {
    for (const Members* kind : {&state.lessons, &state.runners_up}) {
      for (const std::size_t i : nearest(*kind, upper_, member.xu(), count)) enlist((*kind)[i]);
    }
  }
  for (const std::size_t i : nearest(state.population, upper_, member.xu(), Tuning::kLivingRivals))
    enlist(state.population[i]);
  return rivals;
}

void Admission::note_trial(const Trial& trial, ConstMember before, const Counts& spent) {
  if ((trial.fell || !trial.runners_up.empty()) && !state_.knows_other_basins()) {
    has_first_rival_ = true;
    state_.suspicion.expect_rivals(context_.responder->traits);
  }
  state_.suspicion.note_challenge(trial.depth, trial.fell, spent);
  for (std::size_t i = 0; i < trial.runners_up.size(); ++i)
    learn(trial.runners_up[i], state_.runners_up);
  if (!trial.fell) return;
  // The reserve must not bring the same response back.
  for (std::size_t i = 0; i < state_.reserve.size(); ++i) {
    if (state_.reserve[i].is_at(before)) state_.reserve[i].violation() = kInfinity;
  }
  learn(trial.outcome[0], state_.lessons);
}

// When the lessons are full, the new one replaces the one most like it.
void Admission::learn(ConstMember lesson, Members& lessons) {
  if (lower_.runs_away(lesson.xl())) ++state_.unbounded;
  if (!lesson.is_response()) return;
  if (lessons.size() < tuning::Admission::kMostLessons) return lessons.append(lesson);
  const auto unlikeness = [&](std::size_t i) {
    return upper_.distance(lessons[i].xu(), lesson.xu()) +
           lower_.distance(lessons[i].xl(), lesson.xl());
  };
  std::size_t replaced = 0;
  for (std::size_t i = 1; i < lessons.size(); ++i) {
    if (unlikeness(i) < unlikeness(replaced)) replaced = i;
  }
  lessons[replaced].become(lesson);
}

// Until another basin was known, members entered with little challenge. Those in the archive keep
// their place for now, and face it before the run ends.
void Admission::doubt_everyone() {
  for (std::size_t i = 0; i < state_.archive.size(); ++i)
    state_.archive[i].set_depth(Depth::kLocal);
  for (std::size_t i = 0; i < pool_.size(); ++i) pool_[i].set_depth(Depth::kLocal);
}

// The neighbours of the fallen leave the archive and must win their place again. Those that fall
// in turn pass the doubt on, so it spreads as far as the mistake does.
void Admission::doubt_neighbours() {
  constexpr std::size_t kNear = tuning::Admission::kDoubtedNeighbours;
  MemberArchive& archive = state_.archive;
  std::vector<char> doubted(archive.size());
  for (std::size_t f = 0; f < fallen_.size(); ++f) {
    for (const std::size_t i : nearest(archive, upper_, fallen_[f].xu(), kNear)) doubted[i] = 1;
    for (std::size_t i = 0; i < pool_.size(); ++i) {
      if (pool_[i].is_at(fallen_[f])) entries_[i].dropped = true;
    }
    for (const std::size_t i : nearest(pool_, upper_, fallen_[f].xu(), kNear)) {
      pool_[i].set_depth(Depth::kLocal);
    }
  }
  for (std::size_t i = archive.size(); i-- > 0;) {
    if (doubted[i] == 0) continue;
    archive[i].set_depth(Depth::kLocal);
    add(archive[i]);
    archive.erase(i);
  }
  fallen_.resize(0);
}

void Admission::recall_reserve() {
  Members kept(context_.layout);
  for (std::size_t i = 0; i < state_.reserve.size(); ++i) {
    const Member member = state_.reserve[i];
    if (!member.is_feasible()) continue;
    if (state_.archive.covers(member.upper_objectives())) {
      kept.append(member);
      continue;
    }
    member.set_depth(Depth::kLocal);
    add(member);
  }
  state_.reserve = std::move(kept);
}

// Replacing at random keeps some old solutions, from before a false one took over.
void Admission::shelve(ConstMember member, Random& random) {
  if (!context_.responder->traits.can_be_refuted) return;
  Members& reserve = state_.reserve;
  const std::size_t capacity =
      tuning::Admission::kReservePopulations * context_.settings.population_size +
      state_.archive.size();
  if (reserve.size() < capacity) return reserve.append(member);
  reserve[random.below(reserve.size())].become(member);
}

void Admission::enter_archive(const Vector& spans, std::vector<Fate>& fates, Random& random) {
  MemberArchive& archive = state_.archive;
  std::vector<Index> entrants;
  for (const Index i : order_) {
    if (entries_[i].dropped || !pool_[i].is_feasible()) continue;
    if (const std::size_t tag = entries_[i].tag; tag != kNoTag) {
      fates[tag].advance =
          std::clamp(archive.reach(pool_[i].upper_objectives(), spans), fates[tag].advance, 1.0);
    }
    if (is_entrant(i)) {
      entrants.push_back(i);
      if (entries_[i].tag != kNoTag) fates[entries_[i].tag].entered = true;
    } else if (survives_[i] == 0 && suspects_follower()) {
      shelve(pool_[i], random);
    }
  }
  Members evicted(context_.layout);
  for (const Index i : entrants) {
    evicted.resize(0);
    archive.insert(pool_[i].row(), &evicted.rows());
    for (std::size_t e = 0; e < evicted.size(); ++e) {
      double lead = 1;
      for (std::size_t k = 0; k < spans.size(); ++k) {
        lead = std::min(
            lead, (evicted[e].upper_objectives()[k] - pool_[i].upper_objectives()[k]) / spans[k]);
      }
      deepening_ += lead;
      shelve(evicted[e], random);
    }
  }
  archive.thin_if_overfull();
}

}  // namespace blemo
