#pragma once

#include <functional>
#include <vector>

#include "core/shared_row.hpp"
#include "core/space.hpp"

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
// the first objective. Copies of an archive share them.
class Archive {
 public:
  // A record's `objectives` must be finite. It keeps `room` members, if that is more than its
  // limit, until it is thinned to the limit.
  Archive(std::size_t width, Part objectives, std::size_t limit, std::size_t room = 0);

  std::size_t size() const { return order_.size(); }
  bool empty() const { return order_.empty(); }
  ConstSpan record(std::size_t position) const { return records_[order_[position]].read(); }
  // The objectives must be left as they are.
  Span edit_record(std::size_t position) { return records_[order_[position]].edit(); }
  ConstSpan objectives(std::size_t position) const { return objectives_[order_[position]]; }

  // From then on it does not allocate, while it has no copy.
  void reserve();

  std::size_t count_not_above(double first_objective) const;
  // Whether a member is at least as good as `values` in every objective.
  bool covers(ConstSpan values) const;

  // Adds a record unless it is covered. The members it dominates leave, into `evicted` if given.
  bool insert(ConstSpan added, SharedRows* evicted = nullptr);
  void erase(std::size_t position);

  // Thins to its room once up to a quarter over it, which costs little per insertion.
  void thin_if_overfull();

  void thin_to_limit() {
    if (size() > limit_) thin(limit_);
  }

  // The members, thinned to the limit.
  SharedRows front() const;
  std::size_t front_size() const { return std::min(size(), limit_); }
  SharedRows members() const;
  Table records() const { return table_of(members(), width_); }

  // The least and the greatest value of an objective.
  std::pair<double, double> range(std::size_t objective) const;

  std::size_t best(std::size_t objective) const;  // Its position, or 0 if there is none.
  // Each objective's range over the members, or 1 where there is none.
  Vector spans() const;

  // The additive epsilon indicator of `values`: the least amount, in units of `spans`, by which
  // one member must improve in every objective to cover them. Negative if already dominated.
  double lead_of(ConstSpan values, const Vector& spans) const;

 private:
  void vacate(Index slot);
  void measure_spans(Vector& spans) const;
  double squared_distance(std::size_t a, std::size_t b) const;
  void thin(std::size_t most);
  void mark_crowded_along_chain(std::size_t most);
  void mark_crowded_in_space(std::size_t most);

  std::size_t width_;
  Part part_;
  std::size_t limit_;
  std::size_t room_;
  std::size_t reserved_ = 0;  // The first slots, which keep their memory.
  SharedRows records_;        // These two are by slot.
  Table objectives_;
  Indices order_;
  Indices vacant_;

  // Thinning's working memory.
  Vector spans_;
  Vector spacing_;
  Indices before_;
  Indices after_;
  Pooled<std::pair<double, Index>> heap_;
};

}  // namespace blemo
