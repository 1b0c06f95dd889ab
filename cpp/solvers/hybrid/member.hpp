#pragma once

#include "follower/responder.hpp"
#include "model/solution.hpp"
#include "solvers/archive.hpp"
#include "solvers/hybrid/tuning.hpp"

namespace blemo {

// Where Hybrid keeps a solution's standing.
struct MemberLayout : Layout {
  explicit MemberLayout(const Evaluator& problem)
      : Layout(problem),
        weights(solution.next(problem.leaders_weights())),
        worst_limits(
            evidence.next(problem.is_pessimistic() ? problem.shape(kUpper).outputs() - 1 : 0)) {}

  Part weights;
  Part violation = weights.next(1);
  Part raw_violation = violation.next(1);
  Part gap = raw_violation.next(1);
  Part depth = gap.next(1);
  Part audits = depth.next(1);
  Part evidence = audits.next(1);
  Part worst_limits;
  std::size_t width = worst_limits.end();
};

// Violations are banded, so that any response ranks before a follower without one.
constexpr double kFollowerInfeasible = 1e10;

template <class T>
class MemberView : public SolutionView<T, MemberLayout> {
 public:
  using SolutionView<T, MemberLayout>::SolutionView;
  using SolutionView<T, MemberLayout>::layout;
  using SolutionView<T, MemberLayout>::row;

  operator MemberView<const double>() const { return {layout(), row()}; }

  // The follower's trade-off at xl, which children inherit.
  std::span<T> weights() const { return layout().weights.of(row()); }
  // As in a response.
  std::span<T> worst_limits() const { return layout().worst_limits.of(row()); }
  T& violation() const { return at(layout().violation); }
  // In the model's units, for messages.
  T& raw_violation() const { return at(layout().raw_violation); }
  T& gap() const { return at(layout().gap); }
  // The global searches of audits that it has withstood.
  T& audits() const { return at(layout().audits); }
  Depth depth() const { return static_cast<Depth>(at(layout().depth)); }
  Evidence evidence() const { return static_cast<Evidence>(at(layout().evidence)); }

  bool is_response() const { return violation() < kFollowerInfeasible; }
  // Whether the leader's model has worked at it too.
  bool has_values() const { return is_response() && raw_violation() < kInfinity; }
  bool is_feasible() const { return violation() == 0; }
  bool is_at(MemberView<const double> other) const {
    return std::ranges::equal(this->variables(), other.variables());
  }

  void set_depth(Depth depth) const { at(layout().depth) = static_cast<double>(depth); }
  void set_evidence(Evidence evidence) const {
    at(layout().evidence) = static_cast<double>(evidence);
  }
  void become(MemberView<const double> other) const { assign(row(), other.row()); }

 private:
  T& at(Part part) const { return row()[part.first]; }
};

using Member = MemberView<double>;
using ConstMember = MemberView<const double>;

class Members {
 public:
  explicit Members(const MemberLayout& layout, std::size_t count = 0)
      : layout_(&layout), rows_(layout.width) {
    resize(count);
  }

  std::size_t size() const { return rows_.size(); }
  bool empty() const { return rows_.empty(); }
  Member operator[](std::size_t i) { return {*layout_, rows_[i]}; }
  ConstMember operator[](std::size_t i) const { return {*layout_, rows_[i]}; }

  void resize(std::size_t count) { rows_.resize(count); }
  void append(ConstMember member) { rows_.append(member.row()); }

  Table& rows() { return rows_; }
  const Table& rows() const { return rows_; }

 private:
  const MemberLayout* layout_;
  Table rows_;
};

class MemberArchive : public Archive {
 public:
  MemberArchive(const MemberLayout& layout, std::size_t limit)
      : Archive(layout.width, layout.upper_objectives, limit, room_for(layout)), layout_(&layout) {}

  Member operator[](std::size_t position) { return {*layout_, record(position)}; }
  ConstMember operator[](std::size_t position) const { return {*layout_, record(position)}; }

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
    if (spans.size() != 2) return separation(a, b, spans);
    const double first = square((objectives(a)[0] - objectives(b)[0]) / spans[0]);
    const double second = square((objectives(a)[1] - objectives(b)[1]) / spans[1]);
    return std::min(first + second,
                    square(tuning::Breeding::kSteepestGap) * std::min(first, second));
  }
  bool is_front() const { return size() >= tuning::Breeding::kLeastFront; }

 private:
  // A few points cannot tell a surface from what lies well behind it. They would keep letting such
  // points in and throwing them out again, which looks like progress.
  static std::size_t room_for(const MemberLayout& layout) {
    using Tuning = tuning::Admission;
    if (layout.upper_objectives.size < 3) return 0;
    return std::min(Tuning::kRoomOnSurface, Tuning::kMostNumbersOnSurface / layout.width);
  }

  const MemberLayout* layout_;
};

}  // namespace blemo
