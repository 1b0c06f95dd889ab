#pragma once

#include "follower/responder.hpp"
#include "model/row.hpp"

namespace blemo {

// Where a row keeps a solution's standing.
struct SolutionLayout : Layout {
  explicit SolutionLayout(const Evaluator& problem)
      : Layout(problem),
        weights(solution.next(problem.leaders_weights())),
        worst_limits(
            miss.next(problem.is_pessimistic() ? problem.shape(kUpper).outputs() - 1 : 0)) {}

  Part weights;
  Part violation = weights.next(1);
  Part raw_violation = violation.next(1);
  Part gap = raw_violation.next(1);
  Part depth = gap.next(1);
  Part audits = depth.next(1);
  Part evidence = audits.next(1);
  Part rests_on_tie = evidence.next(1);
  Part is_moved = rests_on_tie.next(1);
  Part miss = is_moved.next(1);
  Part worst_limits;
  std::size_t width = worst_limits.end();
};

// Violations are banded, so that any response ranks before a follower without one.
constexpr double kFollowerInfeasible = 1e10;

// An xu with the follower's answer, the leader's values there, and how far it has been checked.
template <class T>
class SolutionView : public RowView<T, SolutionLayout> {
 public:
  using RowView<T, SolutionLayout>::RowView;
  using RowView<T, SolutionLayout>::layout;
  using RowView<T, SolutionLayout>::row;

  operator SolutionView<const double>() const { return {layout(), row()}; }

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
  // As in a response, with 1 for true.
  T& rests_on_tie() const { return at(layout().rests_on_tie); }
  T& is_moved() const { return at(layout().is_moved); }
  // What the follower's constraints miss by, until that has been judged at this very point.
  T& miss() const { return at(layout().miss); }
  Depth depth() const { return static_cast<Depth>(at(layout().depth)); }
  Evidence evidence() const { return static_cast<Evidence>(at(layout().evidence)); }

  bool is_response() const { return violation() < kFollowerInfeasible; }
  // Whether the leader's model has worked at it too.
  bool has_values() const { return is_response() && raw_violation() < kInfinity; }
  bool is_feasible() const { return violation() == 0; }
  bool is_at(SolutionView<const double> other) const {
    return std::ranges::equal(this->variables(), other.variables());
  }

  // For the Oracle and the Certifier alone.
  void set_depth(Depth depth) const { at(layout().depth) = static_cast<double>(depth); }
  void set_evidence(Evidence evidence) const {
    at(layout().evidence) = static_cast<double>(evidence);
  }
  void become(SolutionView<const double> other) const { assign(row(), other.row()); }

 private:
  T& at(Part part) const { return row()[part.first]; }
};

using Solution = SolutionView<double>;
using ConstSolution = SolutionView<const double>;

class Solutions {
 public:
  explicit Solutions(const SolutionLayout& layout, std::size_t count = 0)
      : layout_(&layout), rows_(layout.width) {
    resize(count);
  }

  std::size_t size() const { return rows_.size(); }
  bool empty() const { return rows_.empty(); }
  Solution operator[](std::size_t i) { return {*layout_, rows_[i]}; }
  ConstSolution operator[](std::size_t i) const { return {*layout_, rows_[i]}; }

  void resize(std::size_t count) { rows_.resize(count); }
  void append(ConstSolution solution) { rows_.append(solution.row()); }

  Table& rows() { return rows_; }
  const Table& rows() const { return rows_; }

 private:
  const SolutionLayout* layout_;
  Table rows_;
};

}  // namespace blemo
