#include "bilevel/admission.hpp"

#include "core/ranking.hpp"

namespace blemo {
namespace {

constexpr std::size_t kMostLessons = 16;
constexpr std::size_t kDoubtedNeighbours = 8;
constexpr int kMostRounds = 200;
// Above this share of successful global challenges, every entrant faces one.
constexpr double kWorryingSurprise = 0.04;
// Above this share of successful challenges by rivals, the population faces them too.
constexpr double kWorryingRivalry = 0.1;
constexpr double kSuspiciousLeap = 0.02;  // As a share of the front's extent.

// The indices of the `count` records nearest to `xu`, the nearest first.
template <class Records>
std::vector<std::size_t> nearest(const Records& records, const Space& space, const double* xu,
                                 std::size_t count) {
  std::vector<std::pair<double, std::size_t>> distances;
  for (std::size_t i = 0; i < records.size(); ++i) {
    distances.emplace_back(space.distance(records[i], xu), i);
  }
  const auto end =
      distances.begin() + static_cast<std::ptrdiff_t>(std::min(count, distances.size()));
  std::partial_sort(distances.begin(), end, distances.end());
  std::vector<std::size_t> indices;
  std::transform(distances.begin(), end, std::back_inserter(indices),
                 [](auto& d) { return d.second; });
  return indices;
}

}  // namespace

Admission::Admission(const Evaluator& problem, const HybridSettings& settings, HybridState& state,
                     JobRunner run)
    : upper_(problem.shape(kUpper).space),
      lower_(problem.shape(kLower).space),
      settings_(settings),
      state_(state),
      run_(std::move(run)),
      responder_(problem, state.units),
      record_(responder_.record),
      has_integers_(!lower_.movable(true).empty()),
      pool_(state.population),
      entries_(pool_.size(), {kNoTag, kLocal}),
      fallen_(record_.width) {}

Task<bool> Admission::audit(Job& job, double* solution) const {
  return responder_.challenge(job, solution, kGlobal, rivals_of(solution));
}

void Admission::report_audit(std::size_t position, const double* outcome, bool fell,
                             const Counts& spent) {
  note_global_challenge(fell, spent);
  if (!fell) {
    std::copy_n(outcome, record_.width, state_.archive[position]);
    return;
  }
  fallen_.append(state_.archive[position]);
  note_fall(state_.archive[position], outcome);
  state_.archive.erase(position);
  add(outcome);
}

void Admission::add(const double* solution, std::size_t tag, Depth due) {
  pool_.append(solution);
  entries_.push_back({tag, due});
}

std::vector<Admission::Fate> Admission::settle(const Vector& spans, std::size_t tags,
                                               Random random) {
  for (int round = 1;; ++round) {
    if (!fallen_.empty() || doubts_everything_) {
      doubt_neighbours();
      recall_reserve();
    }
    rank_pool();
    choose_survivors();
    if (!challenge_where_due(spans, round >= kMostRounds)) break;
  }

  std::vector<Fate> fates(tags);
  enter_archive(spans, fates, random);
  state_.population.resize(0);
  for (const Index i : order_) {
    if (survives_[i] == 0) continue;
    state_.population.append(pool_[i]);
    if (entries_[i].tag != kNoTag) fates[entries_[i].tag].survived = !entries_[i].displaced_twin;
  }
  return fates;
}

void Admission::rank_pool() {
  const std::size_t size = pool_.size();
  Matrix objectives(record_.upper_objectives(), size);
  Vector violation(size);
  Vector crowding(size);
  for (std::size_t i = 0; i < size; ++i) {
    objectives.write_column(i, pool_[i] + record_.upper);
    violation[i] = entries_[i].dropped ? kInfinity : pool_[i][record_.violation];
  }
  rank_.resize(size);
  Ranker ranker(size);
  const auto ranked = ranker.select({objectives.from(0), objectives.rows(), violation.data(), size},
                                    size, rank_.data(), crowding.data());
  order_.assign(ranked.begin(), ranked.end());
  std::stable_sort(order_.begin(), order_.end(), [&](Index a, Index b) {
    return crowded_better(rank_.data(), crowding.data(), a, b);
  });
}

// Near-copies of one point, as small mutations and descents leave them, would crowd out all
// variety. What is near depends on how widely the population is spread.
void Admission::choose_survivors() {
  const Table& population = state_.population;
  const auto radius = [&](const Space& space, std::size_t offset) {
    Vector distances = {0};
    for (std::size_t i = 1; i < population.size(); ++i) {
      distances.push_back(space.distance(population[i] + offset, population[i - 1] + offset));
    }
    std::ranges::sort(distances);
    return std::max(0.02 * distances[distances.size() / 2], 1e-7);
  };
  const double upper_radius = radius(upper_, 0);
  const double lower_radius = radius(lower_, record_.xl);
  survives_.assign(pool_.size(), 0);
  std::vector<Index> survivors;
  for (const Index i : order_) {
    if (survivors.size() == settings_.population_size) break;
    if (entries_[i].dropped) continue;
    const auto twin = std::ranges::find_if(survivors, [&](Index other) {
      return upper_.is_within(upper_radius, pool_[i], pool_[other]) &&
             lower_.is_within(lower_radius, pool_[i] + record_.xl, pool_[other] + record_.xl);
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
  return !entries_[i].dropped && rank_[i] == 0 && record_.is_feasible(pool_[i]) &&
         !state_.archive.covers(pool_[i] + record_.upper);
}

Depth Admission::required_depth(std::size_t i, const Vector& spans) const {
  if (entries_[i].dropped || !record_.is_response(pool_[i])) return kLocal;
  // The very first entrant has no other response to be measured against.
  if (is_entrant(i) && (state_.counters.surprise > kWorryingSurprise || state_.archive.empty())) {
    return kGlobal;
  }
  // Where responses have fallen before, a leap beyond the front is more likely false than lucky.
  if (is_entrant(i) && state_.counters.falls > 0 &&
      state_.archive.reach(pool_[i] + record_.upper, spans) > kSuspiciousLeap) {
    return kGlobal;
  }
  const bool matters =
      is_entrant(i) || (survives_[i] != 0 && state_.counters.rivalry > kWorryingRivalry);
  return std::max(entries_[i].due, matters && suspects_follower() ? kAgainstRivals : kLocal);
}

// Returns whether any challenge was due. A candidate whose challenge cannot be had is dropped.
bool Admission::challenge_where_due(const Vector& spans, bool last_round) {
  std::vector<std::pair<Index, Depth>> due;
  std::vector<Cost> costs;
  Table outcomes(record_.width);
  for (const Index i : order_) {
    const Depth depth = required_depth(i, spans);
    if (record_.has_faced(pool_[i], depth)) continue;
    due.emplace_back(i, depth);
    costs.push_back({1, state_.counters.audit_cost / (depth == kGlobal ? 1 : 4)});
    outcomes.append(pool_[i]);
  }
  if (due.empty()) return false;

  std::vector<char> fell(due.size());
  std::vector<JobReport> reports(due.size());
  const auto challenge = [&](Job& job, std::size_t d) -> Task<> {
    std::vector<Vector> rivals = rivals_of(outcomes[d]);
    fell[d] = co_await responder_.challenge(job, outcomes[d], due[d].second, std::move(rivals));
  };
  if (!last_round) reports = run_(costs, challenge);

  for (std::size_t d = 0; d < due.size(); ++d) {
    const auto [i, depth] = due[d];
    entries_[i].due = kLocal;
    entries_[i].dropped = !reports[d].finished;
    if (entries_[i].dropped) continue;
    if (depth == kGlobal) {
      note_global_challenge(fell[d] != 0, reports[d].spent);
    } else {
      state_.counters.rivalry += 0.05 * (fell[d] - state_.counters.rivalry);
    }
    if (fell[d] != 0) {
      const bool was_trusted =
          record_.has_faced(pool_[i], kAgainstRivals) || entries_[i].tag == kNoTag;
      if (was_trusted) fallen_.append(pool_[i]);
      note_fall(pool_[i], outcomes[d]);
    }
    std::copy_n(outcomes[d], record_.width, pool_[i]);
  }
  return true;
}

std::vector<Vector> Admission::rivals_of(const double* solution) const {
  std::vector<Vector> rivals;
  const auto enlist = [&](const double* other) {
    if (!record_.is_response(other)) return;
    rivals.emplace_back(other + record_.xl, other + record_.upper);
  };
  if (!suspects_follower()) return rivals;
  const Table& lessons = state_.lessons;
  const Table& population = state_.population;
  for (const std::size_t i : nearest(state_.archive, upper_, solution, 2)) {
    const double* member = state_.archive[i];
    if (rivals.empty() && !std::equal(member, member + record_.upper, solution)) enlist(member);
  }
  for (const std::size_t i : nearest(lessons, upper_, solution, kMostLessons)) enlist(lessons[i]);
  for (const std::size_t i : nearest(population, upper_, solution, 4)) enlist(population[i]);
  return rivals;
}

void Admission::note_global_challenge(bool fell, const Counts& spent) {
  HybridState::Counters& counters = state_.counters;
  counters.surprise += 0.1 * ((fell ? 1 : 0) - counters.surprise);
  counters.audit_cost +=
      0.2 * (std::max(static_cast<double>(spent[kLower]), 1.0) - counters.audit_cost);
}

void Admission::note_fall(const double* fallen, const double* winner) {
  if (state_.counters.falls++ == 0) {
    doubts_everything_ = true;
    state_.counters.rivalry = 1;
  }
  // The reserve must not bring the same response back.
  for (std::size_t i = 0; i < state_.reserve.size(); ++i) {
    double* shelved = state_.reserve[i];
    if (std::equal(shelved, shelved + record_.upper, fallen))
      shelved[record_.violation] = kInfinity;
  }
  if (!record_.is_response(winner)) return;

  // When the lessons are full, the new one replaces the one most like it.
  Table& lessons = state_.lessons;
  if (lessons.size() < kMostLessons) return lessons.append(winner);
  const auto unlikeness = [&](std::size_t i) {
    return upper_.distance(lessons[i], winner) +
           lower_.distance(lessons[i] + record_.xl, winner + record_.xl);
  };
  std::size_t replaced = 0;
  for (std::size_t i = 1; i < lessons.size(); ++i) {
    if (unlikeness(i) < unlikeness(replaced)) replaced = i;
  }
  std::copy_n(winner, record_.width, lessons[replaced]);
}

// The neighbours of the fallen leave the archive and must win their place again. Those that fall
// in turn pass the doubt on, so it spreads as far as the mistake does.
void Admission::doubt_neighbours() {
  Archive& archive = state_.archive;
  std::vector<char> doubted(archive.size(), static_cast<char>(doubts_everything_));
  for (std::size_t f = 0; f < fallen_.size(); ++f) {
    for (const std::size_t i : nearest(archive, upper_, fallen_[f], kDoubtedNeighbours))
      doubted[i] = 1;
    for (std::size_t i = 0; i < pool_.size(); ++i) {
      if (std::equal(pool_[i], pool_[i] + record_.upper, fallen_[f])) entries_[i].dropped = true;
    }
    for (const std::size_t i : nearest(pool_, upper_, fallen_[f], kDoubtedNeighbours)) {
      pool_[i][record_.depth] = kLocal;
    }
  }
  for (std::size_t i = archive.size(); i-- > 0;) {
    if (doubted[i] == 0) continue;
    archive[i][record_.depth] = kLocal;
    add(archive[i]);
    archive.erase(i);
  }
  fallen_.resize(0);
  doubts_everything_ = false;
}

void Admission::recall_reserve() {
  Table kept(record_.width);
  for (std::size_t i = 0; i < state_.reserve.size(); ++i) {
    double* solution = state_.reserve[i];
    if (!record_.is_feasible(solution)) continue;
    if (state_.archive.covers(solution + record_.upper)) {
      kept.append(solution);
      continue;
    }
    solution[record_.depth] = kLocal;
    add(solution);
  }
  state_.reserve = std::move(kept);
}

// Replacing at random keeps some old solutions, from before a false one took over.
void Admission::shelve(const double* solution, Random& random) {
  Table& reserve = state_.reserve;
  const std::size_t capacity = 4 * settings_.population_size + state_.archive.size();
  if (reserve.size() < capacity) return reserve.append(solution);
  std::copy_n(solution, record_.width, reserve[random.below(reserve.size())]);
}

void Admission::enter_archive(const Vector& spans, std::vector<Fate>& fates, Random& random) {
  Archive& archive = state_.archive;
  std::vector<Index> entrants;
  for (const Index i : order_) {
    const std::size_t tag = entries_[i].tag;
    if (entries_[i].dropped || !record_.is_feasible(pool_[i])) continue;
    if (tag != kNoTag)
      fates[tag].advance = std::clamp(archive.reach(pool_[i] + record_.upper, spans), 0.0, 1.0);
    if (is_entrant(i)) {
      entrants.push_back(i);
    } else if (survives_[i] == 0 && suspects_follower()) {
      shelve(pool_[i], random);
    }
  }
  Table evicted(record_.width);
  for (const Index i : entrants) {
    evicted.resize(0);
    archive.insert(pool_[i], &evicted);
    for (std::size_t e = 0; e < evicted.size(); ++e) {
      double lead = 1;
      for (std::size_t k = 0; k < spans.size(); ++k) {
        lead = std::min(lead,
                        (evicted[e][record_.upper + k] - pool_[i][record_.upper + k]) / spans[k]);
      }
      deepening_ += lead;
      shelve(evicted[e], random);
    }
  }
  archive.thin_if_overfull();
}

}  // namespace blemo
