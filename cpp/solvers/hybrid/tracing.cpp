#include "solvers/hybrid/tracing.hpp"

namespace blemo {
namespace {

struct TracingTuning {
  // A gap that resists may be a real one. Each try makes it count as this much narrower.
  static constexpr double kDiscount = 0.25;
  static constexpr double kMostTries = 3;
  // In even spacings: gaps beyond the first are halved even in a full front, and those within the
  // second never.
  static constexpr double kWideGap = 2;
  static constexpr double kNarrowGap = 0.5;
  // A prediction may lie this share of a spacing behind the front.
  static constexpr double kAllowedSag = 0.25;
  static constexpr double kDepthPerZigzag = 0.25;
  static constexpr double kLeastSag = 1e-4;
  static constexpr double kMostSag = 100;
};

// How unlike the front turns at the two ends of a gap, in radians. Points that lie behind a smooth
// front show in that.
double zigzag(const MemberArchive& archive, std::size_t gap, const Vector& spans) {
  if (gap == 0 || gap + 2 >= archive.size()) return 0;
  const auto direction = [&](std::size_t i) {
    return std::atan2((archive.objectives(i)[1] - archive.objectives(i + 1)[1]) / spans[1],
                      (archive.objectives(i + 1)[0] - archive.objectives(i)[0]) / spans[0]);
  };
  const double own = direction(gap);
  const double before = own - direction(gap - 1);
  const double after = direction(gap + 1) - own;
  return before * after < 0 ? std::abs(before - after) : 0;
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
                                  std::size_t most) {
  using Tuning = TracingTuning;
  if (spans.size() != 2 || archive.size() < 2) return {};
  const auto first = [&](std::size_t position) { return archive.objectives(position)[0]; };
  std::vector<Gap> gaps;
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
    if (gap.tries >= Tuning::kMostTries || gap.urgency() <= Tuning::kNarrowGap * spacing) continue;
    open.push_back(&gap);
    wide += gap.urgency() > Tuning::kWideGap * spacing ? 1 : 0;
  }
  const double wanted = std::max(rows - static_cast<double>(archive.size()), wide);
  const std::size_t count = std::min({most, open.size(), static_cast<std::size_t>(wanted)});
  std::ranges::partial_sort(open, open.begin() + static_cast<std::ptrdiff_t>(count), {},
                            [](const Gap* gap) { return std::pair(-gap->urgency(), gap->position); });

  std::vector<Errand> errands;
  for (Gap* gap : std::span(open).first(count)) {
    const double sag = gap->tries > 0 ? KNOB("RETRY", 1) : sag_;
    const double error = gap->width * std::max(sag * gap->width, KNOB("ZIG", Tuning::kDepthPerZigzag) * zigzag(archive, gap->position, spans));
    errands.push_back({.from = gap->position,
                       .to = gap->position + 1,
                       .width = gap->width,
                       .is_retry = gap->tries > 0,
                       .corrects = error > KNOB("SAG",Tuning::kAllowedSag) * std::max(spacing, 1 / rows)});
    ++gap->tries;
  }
  tried_.resize(0);
  for (const Gap& gap : gaps) {
    if (gap.tries > 0)
      tried_.append(std::array{first(gap.position), first(gap.position + 1), gap.tries});
  }
  return errands;
}

void Tracing::learn() {
  sag_ = median(std::exchange(seen_, {}), sag_);
}

void Tracing::note_correction(const Errand& errand, double gain) {
  using Tuning = TracingTuning;
  if (errand.is_retry) return;
  const double sag = std::clamp(gain / square(errand.width), Tuning::kLeastSag, Tuning::kMostSag);
  seen_.push_back(sag);
}

}  // namespace blemo
