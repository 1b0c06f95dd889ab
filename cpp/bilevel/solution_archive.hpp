#pragma once

#include "bilevel/archive.hpp"
#include "bilevel/solution.hpp"
#include "function/function.hpp"

namespace blemo {

class SolutionArchive : public Archive {
 public:
  SolutionArchive(const SolutionLayout& layout, std::size_t limit)
      : Archive(layout.width, layout.upper_objectives, limit, room_for(layout)), layout_(&layout) {}

  const SolutionLayout& layout() const { return *layout_; }
  Solution edit(std::size_t position) { return {*layout_, edit_record(position)}; }
  ConstSolution operator[](std::size_t position) const { return {*layout_, record(position)}; }

  // The squared distance between two positions, in units of `spans`.
  double separation(std::size_t a, std::size_t b, const Vector& spans) const {
    double total = 0;
    for (std::size_t k = 0; k < spans.size(); ++k)
      total += square((objectives(a)[k] - objectives(b)[k]) / spans[k]);
    return total;
  }

  // The same, but less where one objective hardly differs. Such a gap leads out to a point that
  // gains next to nothing for what it gives up.
  double worth_of_gap(std::size_t a, std::size_t b, const Vector& spans) const {
    constexpr double kSteepestGap = 50;  // Gaps count in full up to this trade-off.
    if (spans.size() != 2) return separation(a, b, spans);
    const double first = square((objectives(a)[0] - objectives(b)[0]) / spans[0]);
    const double second = square((objectives(a)[1] - objectives(b)[1]) / spans[1]);
    return std::min(first + second, square(kSteepestGap) * std::min(first, second));
  }
  // With fewer members, there are no neighbours to move between.
  bool is_front() const { return size() >= 4; }

  // Each objective's extent without outliers, or its scale where there is no front to speak of.
  Vector extents(const Units& leader_units) const;

 private:
  // A few points cannot tell a surface from what lies well behind it. They would keep letting such
  // points in and throwing them out again, which looks like progress.
  static std::size_t room_for(const SolutionLayout& layout) {
    constexpr std::size_t kRoomOnSurface = 1000;
    constexpr std::size_t kMostNumbersOnSurface = 1'000'000;
    if (layout.upper_objectives.size < 3) return 0;
    return std::min(kRoomOnSurface, kMostNumbersOnSurface / layout.width);
  }

  const SolutionLayout* layout_;
};

}  // namespace blemo
