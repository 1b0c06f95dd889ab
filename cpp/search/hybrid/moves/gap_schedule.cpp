#include "search/hybrid/moves/gap_schedule.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct GapTuning {
  // A gap that resists may be a real one. Each try makes it count as this much narrower.
  static constexpr double kDiscount = 0.4;
  static constexpr double kMostTries = 4;
  // In even spacings: gaps beyond the first are halved even in a full front, and those within the
  // second never.
  static constexpr double kWideGap = 2;
  static constexpr double kNarrowGap = 0.5;
  // A prediction may lie this share of a spacing behind the front.
  static constexpr double kAllowedError = 0.5;
  static constexpr double kAllowedDepthOfGuide = 0.3;  // As a share of that.
  // A gap is corrected in any case if it is this much narrower than the last that was, down to a
  // width.
  static constexpr double kSampleRatio = 3;
  static constexpr double kSampledWidth = 0.2;
  static constexpr double kDepthPerZigzag = 0.25;
  static constexpr double kDepthPerTurn = 0.7;
  static constexpr double kLeastError = 1e-4;
  static constexpr double kMostError = 100;
};

// Of the line between two members: the angle at which it falls.
double direction(const SolutionArchive& archive, std::size_t from, std::size_t to,
                 const Vector& spans) {
  return std::atan2((archive.objectives(from)[1] - archive.objectives(to)[1]) / spans[1],
                    (archive.objectives(to)[0] - archive.objectives(from)[0]) / spans[0]);
}

// How far a member lies behind the curve through its neighbours, going by how the front turns
// there.
double depth_behind(const SolutionArchive& archive, std::size_t position, const Vector& spans) {
  const auto turn = [&](std::size_t i) {
    if (i == 0 || i + 1 >= archive.size()) return 0.0;
    return direction(archive, i, i + 1, spans) - direction(archive, i - 1, i, spans);
  };
  const double own = turn(position);
  if (own <= 0) return 0;
  const double excess = own - (turn(position - 1) + turn(position + 1)) / 2;
  const double before = std::sqrt(archive.separation(position - 1, position, spans));
  const double after = std::sqrt(archive.separation(position, position + 1, spans));
  return GapTuning::kDepthPerTurn * excess * before * after / (before + after);
}

// How far behind the front a gap's middle may lie, if the front turns opposite ways at its ends.
double depth_of_zigzag(const SolutionArchive& archive, const Assignment& gap, const Vector& spans) {
  if (gap.from == 0 || gap.to + 1 >= archive.size()) return 0;
  const double own = direction(archive, gap.from, gap.to, spans);
  const double before = own - direction(archive, gap.from - 1, gap.from, spans);
  const double after = direction(archive, gap.to, gap.to + 1, spans) - own;
  return before * after < 0 ? GapTuning::kDepthPerZigzag * std::abs(before - after) * gap.width : 0;
}

// A member that lies behind the front is a poor guide, so the prediction passes over it.
void choose_guides(const SolutionArchive& archive, const Vector& spans, double allowed,
                   Assignment& assignment) {
  const double left = depth_behind(archive, assignment.from, spans);
  const double right = depth_behind(archive, assignment.to, spans);
  if (std::max(left, right) <= allowed || !is_on<"guides">()) return;
  const double own = std::sqrt(archive.separation(assignment.from, assignment.to, spans));
  const std::size_t skipped = left > right ? assignment.from-- : assignment.to++;
  const double added =
      std::sqrt(archive.separation(skipped, left > right ? assignment.from : assignment.to, spans));
  assignment.share = (assignment.share * own + (left > right ? added : 0)) / (own + added);
  assignment.width = own + added;
}

struct Gap {
  std::size_t position;
  double width;
  double tries;

  double urgency() const {
    return tries == 0 ? width : width * std::pow(GapTuning::kDiscount, tries);
  }
};

}  // namespace

std::vector<Assignment> GapSchedule::plan(const SolutionArchive& archive, const Vector& spans,
                                          double rows, Allowance allowance) {
  using Tuning = GapTuning;
  savings_ = std::min(savings_, 0.0) + allowance.children;
  if (spans.size() != 2 || archive.size() < 2) return {};
  const auto first = [&](std::size_t position) { return archive.objectives(position)[0]; };
  std::vector<Gap> gaps;
  gaps.reserve(archive.size());
  double length = 0;
  for (std::size_t i = 0, known = 0; i + 1 < archive.size(); ++i) {
    while (known < tried_.size() && tried_[known][0] < first(i)) ++known;
    const bool is_known =
        known < tried_.size() && tried_[known][0] == first(i) && tried_[known][1] == first(i + 1);
    gaps.push_back({i, std::sqrt(archive.worth_of_gap(i, i + 1, spans)),
                    is_known ? tried_[known][kTries] : 0});
    length += is_known ? 0 : gaps.back().width;
  }

  const double spacing = length / rows;
  std::vector<Gap*> open;
  double wide = 0;
  for (Gap& gap : gaps) {
    const double least = gap.tries > 0 ? Tuning::kWideGap : Tuning::kNarrowGap;
    if (gap.tries >= Tuning::kMostTries || gap.urgency() <= least * spacing) continue;
    open.push_back(&gap);
    wide += gap.urgency() > Tuning::kWideGap * spacing ? 1 : 0;
  }
  const double wanted = std::max(rows - static_cast<double>(archive.size()), wide);
  // The first correction tells how much others are worth.
  const auto most =
      static_cast<std::size_t>(error_ == kUnknownError ? 1 : std::ceil(std::max(savings_, 0.0)));
  const std::size_t count = std::min({most, open.size(), static_cast<std::size_t>(wanted)});
  std::ranges::partial_sort(
      open, open.begin() + static_cast<std::ptrdiff_t>(count), {},
      [](const Gap* gap) { return std::pair(-gap->urgency(), gap->position); });

  std::vector<Assignment> assignments;
  for (Gap* gap : std::span(open).first(count)) {
    if (savings_ <= 0 && !assignments.empty()) break;
    Assignment& assignment =
        assignments.emplace_back(Assignment{.from = gap->position,
                                            .to = gap->position + 1,
                                            .width = gap->width,
                                            .tries = static_cast<int>(gap->tries)});
    // A gap that will end up in an odd number of parts is not cut in the middle.
    const double parts = std::round(assignment.width / spacing);
    if (assignment.tries == 0 && parts >= 3) assignment.share = std::floor(parts / 2) / parts;
    const double allowed = Tuning::kAllowedError * std::max(spacing, 1 / rows);
    if (assignment.tries == 0)
      choose_guides(archive, spans, Tuning::kAllowedDepthOfGuide * allowed, assignment);
    assignment.measures_error =
        assignment.tries == 0 && (error_ * square(assignment.width) > allowed ||
                                  (assignment.width > Tuning::kSampledWidth &&
                                   assignment.width < sampled_width_ / Tuning::kSampleRatio));
    if (assignment.measures_error) sampled_width_ = assignment.width;
    assignment.corrects =
        assignment.measures_error || assignment.tries > 0 ||
        (depth_of_zigzag(archive, assignment, spans) > allowed && is_on<"zigzag">());
    ++gap->tries;
    savings_ -= assignment.corrects ? allowance.correction : 1;
  }
  if (error_ == kUnknownError && !assignments.empty()) error_ = 1;
  tried_.resize(0);
  for (const Gap& gap : gaps) {
    if (gap.tries > 0)
      tried_.append(std::array{first(gap.position), first(gap.position + 1), gap.tries});
  }
  return assignments;
}

void GapSchedule::learn(const Brood& brood) {
  Vector errors;
  for (const auto& [order, child, report] : brood.outcomes) {
    if (!report.correction || !order.assignment.measures_error) continue;
    errors.push_back(std::clamp(report.correction.value_or(0) / square(order.assignment.width),
                                GapTuning::kLeastError, GapTuning::kMostError));
  }
  error_ = median(std::move(errors), error_);
}

}  // namespace blemo
