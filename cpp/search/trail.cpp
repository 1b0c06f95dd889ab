#include "search/trail.hpp"

namespace blemo {
namespace {

struct TrailTuning {
  static constexpr double kGrowth = 1.3;
  static constexpr std::size_t kUsualFronts = 40;
  static constexpr std::size_t kMostKept = 1250;     // Of a front: all of a usual archive.
  static constexpr std::size_t kMostCompared = 100;  // Of the last.
};

// Positions that are spread evenly over `size`, with both ends.
std::size_t spread_position(std::size_t i, std::size_t count, std::size_t size) {
  return count > 1 ? i * (size - 1) / (count - 1) : 0;
}

Vector inverse_ranges(const Table& rows) {
  Vector inverse(rows.width());
  for (std::size_t k = 0; k < rows.width(); ++k) {
    double low = kInfinity;
    double high = -kInfinity;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      low = std::min(low, rows[i][k]);
      high = std::max(high, rows[i][k]);
    }
    inverse[k] = high > low ? 1 / (high - low) : 1;
  }
  return inverse;
}

// A front is in the order of its first objective, so the search goes outwards from the row's place
// until that objective alone is too far.
double distance_to(ConstSpan row, const Table& points, Part front, const Vector& inverse) {
  std::size_t place = front.first;
  for (std::size_t count = front.size; count > 1; count -= count / 2)
    place += points[place + count / 2][1] <= row[0] ? count / 2 : 0;
  double least = kInfinity;
  const auto is_near = [&](std::size_t j) {
    double sum = square((points[j][1] - row[0]) * inverse[0]);
    if (sum >= least) return false;
    for (std::size_t k = 1; k < row.size(); ++k)
      sum += square((points[j][1 + k] - row[k]) * inverse[k]);
    least = std::min(least, sum);
    return true;
  };
  for (std::size_t j = place + 1; j > front.first && is_near(j - 1);) --j;
  for (std::size_t j = place + 1; j < front.end() && is_near(j);) ++j;
  return std::sqrt(least);
}

}  // namespace

void Trail::reserve(std::size_t archive_size) {
  points_.reserve(TrailTuning::kUsualFronts *
                  std::min(archive_size + archive_size / 4, TrailTuning::kMostKept));
}

void Trail::note(const Archive& archive, double evaluations) {
  if (!points_.empty() && evaluations <= TrailTuning::kGrowth * points_[points_.size() - 1][0])
    return;
  const std::size_t count = std::min(archive.size(), TrailTuning::kMostKept);
  const std::size_t first = points_.size();
  points_.resize(first + count);
  for (std::size_t i = 0; i < count; ++i) {
    points_[first + i][0] = evaluations;
    assign(points_[first + i].subspan(1),
           archive.objectives(spread_position(i, count, archive.size())));
  }
}

Table Trail::distances_from(const Table& last) const {
  const Vector inverse = inverse_ranges(last);
  const std::size_t count = std::min(last.size(), TrailTuning::kMostCompared);
  Table distances(2);
  for (std::size_t first = 0, end = 0; first < points_.size() && count > 0; first = end) {
    while (end < points_.size() && points_[end][0] == points_[first][0]) ++end;
    double total = 0;
    for (std::size_t i = 0; i < count; ++i) {
      total += distance_to(last[spread_position(i, count, last.size())], points_,
                           {first, end - first}, inverse);
    }
    distances.append(std::array{points_[first][0], total / static_cast<double>(count)});
  }
  return distances;
}

}  // namespace blemo
