#include "bilevel/audits.hpp"

#include "core/even_points.hpp"
#include "core/fast_math.hpp"
#include "core/simd.hpp"

namespace blemo {
namespace {

// How hard the archive is audited.
struct AuditEffort {
  double running_share;  // Of each generation's lower evaluations.
  double least_closing;  // Global searches that the final front must have withstood.
  double closing_share;  // Of the search's cost, if that buys more than the least stations.
  double kept_back;      // The most of a cap that is kept for the closing audits.
};

struct AuditTuning {
  static constexpr AuditEffort kTrusting{0.04, 3, 0, 0.25};
  // Once any response has been refuted.
  static constexpr AuditEffort kSuspicious{0.15, 8, 1, 0.25};
  // Of a cap, where rows that have not been checked are dropped.
  static constexpr double kKeptForEveryRow = 0.6;
  // Added to the running share if every recent challenge has refuted.
  static constexpr double kRefutingShare = 0.3;
  // Audits of the final front. Halving a curve six times leaves no stretch of 2% without one.
  static constexpr double kStationsOnCurve = 65;
  static constexpr double kStationsOnSurface = 130;
  static constexpr double kChallengesKeptFor =
      6;  // Of the upper cap, where they evaluate the leader.
};

const AuditEffort& effort(const ChallengeStatistics& statistics) {
  return statistics.has_seen_a_refutation() ? AuditTuning::kSuspicious : AuditTuning::kTrusting;
}

// How far each member of the front is from the nearest that has been chosen.
class Cover {
 public:
  explicit Cover(const SolutionArchive& archive)
      : places_(archive.objectives(0).size(), archive.size()),
        distances_(archive.size(), kInfinity),
        squares_(archive.size()) {
    const Vector spans = archive.spans();
    for (std::size_t k = 0; k < spans.size(); ++k) {
      const double low = archive.range(k).first;
      for (std::size_t i = 0; i < archive.size(); ++i)
        places_[k][i] = std::min((archive.objectives(i)[k] - low) / spans[k], 2.0);
    }
  }

  void choose(std::size_t position) {
    distances_[position] = -1;
    vectorised([&] {
      const std::size_t size = distances_.size();
      double* squares = squares_.data();
      double* distances = distances_.data();
      std::fill_n(squares, size, 0.0);
      for (std::size_t k = 0; k < places_.rows(); ++k) {
        const double* row = places_[k];
        const double own = row[position];
#pragma omp simd
        for (std::size_t i = 0; i < size; ++i) squares[i] += square(row[i] - own);
      }
      double largest = -1;
#pragma omp simd reduction(max : largest)
      for (std::size_t i = 0; i < size; ++i) {
        distances[i] = lesser(squares[i], distances[i]);
        largest = greater(distances[i], largest);
      }
      radius_ = largest;
    });
  }
  bool has(std::size_t position) const { return distances_[position] < 0; }
  std::size_t farthest() const {
    return static_cast<std::size_t>(std::ranges::find(distances_, radius_) - distances_.begin());
  }
  // Negative once all are chosen.
  double radius() const { return radius_; }

 private:
  Matrix places_;  // A row per objective, in units of its span.
  Vector distances_;
  Vector squares_;
  double radius_ = kInfinity;
};

// Among those that have had fewer than `wanted` global searches: each objective's best, and then
// the farthest from any other, down to `radius`.
Pooled<std::size_t> spread_over_front(const SolutionArchive& archive, double wanted,
                                      std::size_t most, double radius) {
  Cover cover(archive);
  for (std::size_t i = 0; i < archive.size(); ++i) {
    if (archive[i].audits() >= wanted || archive[i].evidence() == Evidence::kExact) cover.choose(i);
  }
  Pooled<std::size_t> positions;
  const auto take = [&](std::size_t position) {
    positions.push_back(position);
    cover.choose(position);
  };
  for (std::size_t k = 0; k < archive.objectives(0).size() && positions.size() < most; ++k) {
    const std::size_t best = archive.best(k);
    if (!cover.has(best)) take(best);
  }
  while (positions.size() < most && cover.radius() > radius) take(cover.farthest());
  return positions;
}

constexpr double kSpareAudit = 0.25;  // In case one costs more than usual.
constexpr double kEveryone = -0.5;    // As a radius.

// What so many well placed audits would leave uncovered.
double radius_of(const SolutionArchive& archive, double stations) {
  if (stations >= static_cast<double>(archive.size())) return kEveryone;
  Cover cover(archive);
  for (std::size_t i = 0; i < static_cast<std::size_t>(stations); ++i)
    cover.choose(cover.farthest());
  // Earlier audits lie a little off these places, which must not double their number.
  constexpr double kLatitude = 1.3;
  return kLatitude * cover.radius();
}

double least_stations(const SolutionArchive& archive) {
  return archive.objectives(0).size() > 2 ? AuditTuning::kStationsOnSurface
                                          : AuditTuning::kStationsOnCurve;
}

// One more round for those that have had the fewest.
Pooled<std::size_t> least_audited(const SolutionArchive& archive, std::size_t most) {
  double fewest = kInfinity;
  for (std::size_t i = 0; i < archive.size(); ++i) {
    if (archive[i].evidence() != Evidence::kExact) fewest = std::min(fewest, archive[i].audits());
  }
  return spread_over_front(archive, fewest + 1, most, kEveryone);
}

std::size_t count_within(double amount, double cost, const SolutionArchive& archive) {
  return static_cast<std::size_t>(
      std::clamp(amount / cost, 0.0, static_cast<double>(archive.size())));
}

// In an order that is evenly spread wherever it is cut off.
Audits audits_of_unfaced(const AuditScene& scene) {
  Audits audits{{}, Depth::kAlternatives};
  for (std::size_t i = 0; i < scene.archive.size(); ++i) {
    if (!is_checked(scene.archive[i], scene.responder)) audits.positions.push_back(i);
  }
  std::ranges::stable_sort(audits.positions, {}, [&](std::size_t i) {
    return i + 1 == scene.archive.size() ? 0
                                         : fraction_of(std::numbers::phi * static_cast<double>(i));
  });
  return audits;
}

Audits audits_of_every_row(const AuditScene& scene, double left) {
  const SolutionArchive& archive = scene.archive;
  std::size_t rows = count_within(left, scene.statistics.cost(Depth::kThorough), archive);
  for (std::size_t i = 0; i < archive.size(); ++i)
    rows += is_checked(archive[i], scene.responder) ? 1 : 0;
  const bool are_few = std::min(rows, archive.front_size()) < kFewRows;
  const Depth depth = are_few ? Depth::kUtmost : Depth::kThorough;
  // One is always tried, since without it there may be no row at all.
  const std::size_t most =
      std::max<std::size_t>(count_within(left, scene.statistics.cost(depth), archive), 1);
  Audits audits{spread_over_front(archive, global_searches(Depth::kThorough), most, kEveryone),
                Depth::kThorough};
  if (audits.empty() && are_few)
    audits = {spread_over_front(archive, global_searches(depth), most, kEveryone), depth};
  return audits;
}

}  // namespace

void AuditSchedule::save_up(double spent, const ChallengeStatistics& statistics) {
  const double share =
      effort(statistics).running_share + AuditTuning::kRefutingShare * statistics.global_rate();
  savings_ += share * std::max(spent, 0.0);
}

Audits AuditSchedule::withdraw(const AuditScene& scene) {
  const double cost = scene.statistics.cost(Depth::kAudit);
  const std::size_t count = count_within(savings_, cost, scene.archive);
  savings_ = std::clamp(savings_ - static_cast<double>(count) * cost, 0.0, cost);
  return count == 0 ? Audits{} : Audits{least_audited(scene.archive, count)};
}

Audits closing_audits(const AuditScene& scene, double searched, double left) {
  const SolutionArchive& archive = scene.archive;
  if (archive.empty()) return {};
  if (scene.responder.needs_every_row_checked()) return audits_of_every_row(scene, left);

  // The cheaper kind comes first, so that a cap leaves some of each.
  Audits unfaced = audits_of_unfaced(scene);
  const bool is_cheap =
      4 * static_cast<double>(unfaced.positions.size()) * scene.statistics.cost(unfaced.depth) <
      left;
  if (!unfaced.empty() && (is_cheap || scene.knows_other_basins)) return unfaced;

  double audits = 0;
  for (std::size_t i = 0; i < archive.size(); ++i) audits += archive[i].audits();
  const double cost = scene.statistics.cost(Depth::kAudit);
  // The first is worth trying even if it may be cut short.
  const std::size_t most = count_within(
      audits == 0 && left > cost / 3 ? std::max(left, cost) : left - kSpareAudit * cost, cost,
      archive);
  const double stations =
      std::max(least_stations(archive), effort(scene.statistics).closing_share * searched / cost);
  Audits due{spread_over_front(archive, 1, most, radius_of(archive, stations))};
  if (due.empty() && audits < effort(scene.statistics).least_closing) {
    due = {least_audited(archive, most), most >= kFewRows ? Depth::kThorough : Depth::kAudit};
  }
  return due.empty() ? unfaced : due;
}

double cost_of_closing(const AuditScene& scene) {
  const auto rows = static_cast<double>(scene.archive.size());
  if (rows == 0) return 0;
  if (scene.responder.needs_every_row_checked()) {
    return std::max(rows * scene.statistics.cost(Depth::kThorough),
                    std::min<double>(rows, kFewRows) * scene.statistics.cost(Depth::kUtmost));
  }
  double unfaced = 0;
  double inexact = 0;
  for (std::size_t i = 0; i < scene.archive.size(); ++i) {
    unfaced += is_checked(scene.archive[i], scene.responder) ? 0 : 1;
    inexact += scene.archive[i].evidence() == Evidence::kExact ? 0 : 1;
  }
  const double stations = scene.statistics.has_seen_a_refutation()
                              ? inexact
                              : std::min(inexact, least_stations(scene.archive));
  return unfaced * scene.statistics.cost(Depth::kAlternatives) +
         (stations + effort(scene.statistics).least_closing) * scene.statistics.cost(Depth::kAudit);
}

bool is_checked(ConstSolution member, const Responder::Traits& responder) {
  if (!responder.can_be_refuted() || member.evidence() == Evidence::kExact) return true;
  if (responder.needs_every_row_checked())
    return member.audits() >= global_searches(Depth::kThorough);
  return member.depth() >= Depth::kAlternatives;
}

bool is_covered(const AuditScene& scene) {
  const SolutionArchive& archive = scene.archive;
  return archive.empty() ||
         spread_over_front(archive, 1, 1, radius_of(archive, least_stations(archive))).empty();
}

Counts left_for_search(const AuditScene& scene, const Budget& budget) {
  using Tuning = AuditTuning;
  const double share = scene.responder.needs_every_row_checked()
                           ? Tuning::kKeptForEveryRow
                           : effort(scene.statistics).kept_back;
  Counts left = budget.remaining();
  left[kUpper] -=
      std::min(kUpperKeptBack +
                   static_cast<std::int64_t>(Tuning::kChallengesKeptFor *
                                             std::floor(scene.responder.costs.leaders_challenge)),
               budget.caps()[kUpper] / 10);
  double most = share * static_cast<double>(budget.caps()[kLower]);
  // What would buy no whole audit is of no use to them.
  const double cost = scene.statistics.cost(Depth::kAudit);
  if (!scene.knows_other_basins && most > (1 + kSpareAudit) * cost)
    most = cost * (std::floor(most / cost - kSpareAudit) + kSpareAudit) + 1;
  if (budget.caps()[kLower] < kNoCap)  // It takes a pass over the archive.
    left[kLower] -= static_cast<std::int64_t>(std::min(cost_of_closing(scene), most));
  if (scene.archive.empty()) {
    const double first_row = kChallengesOfFirstRow * scene.statistics.cost(Depth::kGlobal);
    left[kLower] -= std::min(static_cast<std::int64_t>(first_row), left[kLower] / 2);
  }
  if (scene.statistics.has_seen_a_refutation()) left[kLower] /= 2;
  return left;
}

}  // namespace blemo
