#pragma once

#include <functional>
#include <vector>

#include "core/space.hpp"
#include "core/table.hpp"

namespace blemo {

inline bool no_worse(ConstSpan a, ConstSpan b) {
  return std::equal(a.begin(), a.end(), b.begin(), std::less_equal<>());
}

// From here on, a point is crowded by how little it is ahead of another, and not by how near it is.
// That is shift-based density estimation (Li, Yang and Liu, 2014). It tells against points that are
// far from the front, which would otherwise count as the loneliest.
constexpr std::size_t kManyObjectives = 4;

inline double squared_lead(ConstSpan own, ConstSpan other, const Vector& spans) {
  double sum = 0;
  for (std::size_t k = 0; k < own.size(); ++k)
    sum += square(std::clamp(other[k] - own[k], 0.0, 1e308) / spans[k]);
  return sum;
}

// Records that do not dominate or equal one another in the leader's objectives, in the order of
// the first objective. It allocates only while it grows beyond any size it has had.
class Archive {
 public:
  // A record's `objectives` must be finite. It keeps `room` members, if that is more than its
  // limit, until it is thinned to the limit.
  Archive(std::size_t width, Part objectives, std::size_t limit, std::size_t room = 0);

  std::size_t size() const { return order_.size(); }
  bool empty() const { return order_.empty(); }
  ConstSpan record(std::size_t position) const { return records_[order_[position]]; }
  // The objectives must be left as they are.
  Span record(std::size_t position) { return records_[order_[position]]; }
  ConstSpan objectives(std::size_t position) const { return part_.of(record(position)); }

  void reserve();

  std::size_t count_not_above(double first_objective) const;
  // Whether a member is at least as good as `values` in every objective.
  bool covers(ConstSpan values) const;

  // Adds a record unless it is covered. The members it dominates leave, into `evicted` if given.
  bool insert(ConstSpan added, Table* evicted = nullptr);
  void erase(std::size_t position);

  // Thins to its room once a quarter over it, so that thinning costs little per insertion.
  void thin_if_overfull();

  void thin_to_limit() {
    if (size() > limit_) thin(limit_);
  }

  // The members, thinned to the limit.
  Table front() const;
  std::size_t front_size() const { return std::min(size(), limit_); }
  Table records() const;

  // The least and the greatest value of an objective.
  std::pair<double, double> range(std::size_t objective) const;

  std::size_t best(std::size_t objective) const;  // Its position, or 0 if there is none.
  // Each objective's range over the members, or 1 where there is none.
  Vector spans() const;

  // The additive epsilon indicator of `values`: the least amount, in units of `spans`, by which
  // one member must improve in every objective to cover them. Negative if already dominated.
  double lead_of(ConstSpan values, const Vector& spans) const;

 private:
  void measure_spans(Vector& spans) const;
  double squared_distance(std::size_t a, std::size_t b) const;
  void thin(std::size_t most);
  void mark_crowded_along_chain(std::size_t most);
  void mark_crowded_in_space(std::size_t most);

  Part part_;
  std::size_t limit_;
  std::size_t room_;
  Table records_;
  std::vector<Index> order_;
  std::vector<Index> vacant_;

  // Thinning's working memory.
  Vector spans_;
  Vector spacing_;
  std::vector<Index> before_;
  std::vector<Index> after_;
  std::vector<std::pair<double, Index>> heap_;
};

}  // namespace blemo
