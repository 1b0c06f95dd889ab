#include "solvers/hybrid/tracing.hpp"

namespace blemo {
namespace {

struct TracingTuning {
  // A gap that resists may be a real one. Each try makes it count as this much narrower.
  static constexpr double kDiscount = 0.4;
  static constexpr double kMostTries = 4;
  // In even spacings: gaps beyond the first are halved even in a full front, and those within the
  // second never.
  static constexpr double kWideGap = 2;
  static constexpr double kNarrowGap = 0.5;
  // Before a run ends, so many gaps of this many usual widths get so many tries each.
  static constexpr std::size_t kMostOpenGaps = 6;
  static constexpr double kOpenGap = 8;
  static constexpr int kLastTries = 6;
  // A prediction may lie this share of a spacing behind the front.
  static constexpr double kAllowedSag = 0.5;
  static constexpr double kAllowedDepthOfGuide = 0.3;  // As a share of that.
  // A gap is corrected in any case if it is this much narrower than the last that was, down to a
  // width.
  static constexpr double kSampleRatio = 3;
  static constexpr double kSampledWidth = 0.2;
  static constexpr double kDepthPerZigzag = 0.25;
  static constexpr double kDepthPerTurn = 0.7;
  static constexpr double kLeastSag = 1e-4;
  static constexpr double kMostSag = 100;
};

// Of the line between two members: the angle at which it falls.
double direction(const MemberArchive& archive, std::size_t from, std::size_t to,
                 const Vector& spans) {
  return std::atan2((archive.objectives(from)[1] - archive.objectives(to)[1]) / spans[1],
                    (archive.objectives(to)[0] - archive.objectives(from)[0]) / spans[0]);
}

// How far a member lies behind the curve through its neighbours, going by how the front turns
// there.
double depth_behind(const MemberArchive& archive, std::size_t position, const Vector& spans) {
  const auto turn = [&](std::size_t i) {
    if (i == 0 || i + 1 >= archive.size()) return 0.0;
    return direction(archive, i, i + 1, spans) - direction(archive, i - 1, i, spans);
  };
  const double own = turn(position);
  if (own <= 0) return 0;
  const double excess = own - (turn(position - 1) + turn(position + 1)) / 2;
  const double before = std::sqrt(archive.separation(position - 1, position, spans));
  const double after = std::sqrt(archive.separation(position, position + 1, spans));
  return TracingTuning::kDepthPerTurn * excess * before * after / (before + after);
}

// How far behind the front a gap's middle may lie, if the front turns opposite ways at its ends.
double depth_of_zigzag(const MemberArchive& archive, const Errand& gap, const Vector& spans) {
  if (gap.from == 0 || gap.to + 1 >= archive.size()) return 0;
  const double own = direction(archive, gap.from, gap.to, spans);
  const double before = own - direction(archive, gap.from - 1, gap.from, spans);
  const double after = direction(archive, gap.to, gap.to + 1, spans) - own;
  return before * after < 0 ? TracingTuning::kDepthPerZigzag * std::abs(before - after) * gap.width
                            : 0;
}

// A member that lies behind the front is a poor guide, so the prediction passes over it.
void choose_guides(const MemberArchive& archive, const Vector& spans, double allowed,
                   Errand& errand) {
  const double left = depth_behind(archive, errand.from, spans);
  const double right = depth_behind(archive, errand.to, spans);
  if (std::max(left, right) <= allowed) return;
  const double own = std::sqrt(archive.separation(errand.from, errand.to, spans));
  const std::size_t skipped = left > right ? errand.from-- : errand.to++;
  const double added =
      std::sqrt(archive.separation(skipped, left > right ? errand.from : errand.to, spans));
  errand.share = (errand.share * own + (left > right ? added : 0)) / (own + added);
  errand.width = own + added;
}

struct Gap {
  std::size_t position;
  double width;
  double tries;

  double urgency() const {
    return tries == 0 ? width : width * std::pow(TracingTuning::kDiscount, tries);
  }
};

}  // namespace

std::vector<Errand> Tracing::plan(const MemberArchive& archive, const Vector& spans, double rows,
                                  Allowance allowance) {
  using Tuning = TracingTuning;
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
      static_cast<std::size_t>(sag_ == kUnknownSag ? 1 : std::ceil(std::max(savings_, 0.0)));
  const std::size_t count = std::min({most, open.size(), static_cast<std::size_t>(wanted)});
  std::ranges::partial_sort(
      open, open.begin() + static_cast<std::ptrdiff_t>(count), {},
      [](const Gap* gap) { return std::pair(-gap->urgency(), gap->position); });

  std::vector<Errand> errands;
  for (Gap* gap : std::span(open).first(count)) {
    if (savings_ <= 0 && !errands.empty()) break;
    Errand& errand = errands.emplace_back(Errand{.from = gap->position,
                                                 .to = gap->position + 1,
                                                 .width = gap->width,
                                                 .tries = static_cast<int>(gap->tries)});
    // A gap that will end up in an odd number of parts is not cut in the middle.
    const double parts = std::round(errand.width / spacing);
    if (errand.tries == 0 && parts >= 3) errand.share = std::floor(parts / 2) / parts;
    const double allowed = Tuning::kAllowedSag * std::max(spacing, 1 / rows);
    if (errand.tries == 0)
      choose_guides(archive, spans, Tuning::kAllowedDepthOfGuide * allowed, errand);
    errand.shows_sag =
        errand.tries == 0 && (sag_ * square(errand.width) > allowed ||
                              (errand.width > Tuning::kSampledWidth &&
                               errand.width < sampled_width_ / Tuning::kSampleRatio));
    if (errand.shows_sag) sampled_width_ = errand.width;
    errand.corrects =
        errand.shows_sag || errand.tries > 0 || depth_of_zigzag(archive, errand, spans) > allowed;
    ++gap->tries;
    savings_ -= errand.corrects ? allowance.correction : 1;
  }
  if (sag_ == kUnknownSag && !errands.empty()) sag_ = 1;
  tried_.resize(0);
  for (const Gap& gap : gaps) {
    if (gap.tries > 0)
      tried_.append(std::array{first(gap.position), first(gap.position + 1), gap.tries});
  }
  return errands;
}

std::vector<Errand> Tracing::last_tries(const MemberArchive& archive, const Vector& spans) {
  using Tuning = TracingTuning;
  if (spans.size() != 2 || !archive.is_front()) return {};
  std::vector<Gap> gaps;
  Vector widths;
  for (std::size_t i = 0; i + 1 < archive.size(); ++i) {
    widths.push_back(std::sqrt(archive.worth_of_gap(i, i + 1, spans)));
    gaps.push_back({i, widths.back(), 0});
  }
  const double least = Tuning::kOpenGap * median(widths, 0);
  std::erase_if(gaps, [&](const Gap& gap) { return gap.width <= least; });
  std::ranges::stable_sort(gaps, std::greater<>(), &Gap::width);
  gaps.resize(std::min(gaps.size(), Tuning::kMostOpenGaps));
  std::vector<Errand> errands;
  for (const Gap& gap : gaps) {
    for (int tries = 1; tries <= Tuning::kLastTries; ++tries)
      errands.push_back({.from = gap.position,
                         .to = gap.position + 1,
                         .width = gap.width,
                         .tries = tries,
                         .corrects = true});
  }
  return errands;
}

void Tracing::learn() { sag_ = median(std::exchange(seen_, {}), sag_); }

void Tracing::note_correction(const Errand& errand, double gain) {
  using Tuning = TracingTuning;
  if (!errand.shows_sag) return;
  const double sag = std::clamp(gain / square(errand.width), Tuning::kLeastSag, Tuning::kMostSag);
  seen_.push_back(sag);
}

}  // namespace blemo
