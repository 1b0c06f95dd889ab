#include "bilevel/solution_archive.hpp"

namespace blemo {
namespace {

// A few points may lie far out, for a gain in another objective that is next to nothing.
double extent_without_tails(const SolutionArchive& archive, std::size_t objective) {
  constexpr std::size_t kTailParts = 20;
  constexpr double kAllowance = 1.5;
  const std::size_t tail = archive.size() / kTailParts;
  if (tail == 0) return kInfinity;
  const auto value = [&](std::size_t i) { return archive.objectives(i)[objective]; };
  const std::size_t last = archive.size() - 1 - tail;
  double extent = std::abs(value(last) - value(tail));
  // Only a front of two objectives is in the order of each.
  if (archive.objectives(0).size() > 2) {
    Vector values(archive.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = value(i);
    const auto ranked = [&](std::size_t place) {
      std::ranges::nth_element(values, values.begin() + static_cast<std::ptrdiff_t>(place));
      return values[place];
    };
    const double low = ranked(tail);
    extent = ranked(last) - low;
  }
  return extent > 0 ? kAllowance * extent : kInfinity;
}

// For two objectives, without the ends that are all but level.
Vector extents_of_core(const SolutionArchive& archive) {
  constexpr double kSteepestEnd = 1000;  // The trade-off, in shares of the spans.
  const Vector spans = archive.spans();
  const auto change = [&](std::size_t a, std::size_t b, std::size_t k) {
    return std::abs(archive.objectives(a)[k] - archive.objectives(b)[k]);
  };
  const auto is_level = [&](std::size_t end, std::size_t inner, std::size_t k) {
    return kSteepestEnd * change(end, inner, k) / spans[k] <
           change(end, inner, 1 - k) / spans[1 - k];
  };
  const std::size_t end = archive.size() - 1;
  std::size_t first = 0;
  std::size_t last = end;
  while (first + 1 < last && is_level(0, first + 1, 0)) ++first;
  while (first + 1 < last && is_level(end, last - 1, 1)) --last;
  return {change(first, last, 0), change(first, last, 1)};
}

}  // namespace

Vector SolutionArchive::extents(const Units& leader_units) const {
  constexpr double kLeastShare = 1e-7;  // Of an objective's scale.
  Vector spans(layout_->upper_objectives.size);
  const Vector core =
      spans.size() == 2 && is_front() ? extents_of_core(*this) : Vector(spans.size(), kInfinity);
  for (std::size_t k = 0; k < spans.size(); ++k) {
    const double scale = leader_units.scale[k];
    const auto [low, high] = range(k);
    spans[k] = size() > 1
                   ? std::clamp(std::min({high - low, core[k], extent_without_tails(*this, k)}),
                                kLeastShare * scale, 1e302)
                   : scale;
  }
  return spans;
}

}  // namespace blemo
