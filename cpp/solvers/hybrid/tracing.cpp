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
  static constexpr double kSagRate = 0.3;
  static constexpr double kLeastSag = 1e-4;
  static constexpr double kMostSag = 100;
};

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
    gaps.push_back({i, std::sqrt(archive.separation(i, i + 1, spans)),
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
    const double sag = gap->tries > 0 ? 1 : sag_;
    errands.push_back({.from = gap->position,
                       .to = gap->position + 1,
                       .width = gap->width,
                       .is_retry = gap->tries > 0,
                       .corrects = sag * square(gap->width) > KNOB("SAG",Tuning::kAllowedSag) * std::max(spacing, 1 / rows)});
    ++gap->tries;
  }
  tried_.resize(0);
  for (const Gap& gap : gaps) {
    if (gap.tries > 0)
      tried_.append(std::array{first(gap.position), first(gap.position + 1), gap.tries});
  }
  return errands;
}

void Tracing::note_correction(const Errand& errand, double gain) {
  using Tuning = TracingTuning;
  if (errand.is_retry) return;
  const double sag = std::clamp(gain / square(errand.width), Tuning::kLeastSag, Tuning::kMostSag);
  sag_ += Tuning::kSagRate * (sag - sag_);
}

}  // namespace blemo
