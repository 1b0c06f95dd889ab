#pragma once

#include "core/table.hpp"
#include "model/evaluator.hpp"

namespace blemo {

// Where a solution's parts lie in a row. A solver may keep more after them.
struct Layout {
  explicit Layout(const Evaluator& problem)
      : xu{0, problem.shape(kUpper).variables()},
        xl(xu.next(problem.shape(kLower).variables())),
        variables{0, xl.end()},
        upper_objectives(xl.next(problem.shape(kUpper).objectives)),
        lower_objectives(upper_objectives.next(problem.shape(kLower).objectives)),
        solution{0, lower_objectives.end()} {}

  Part xu;
  Part xl;
  Part variables;
  Part upper_objectives;
  Part lower_objectives;
  Part solution;
};

// A row read as a solution. Like a span, it is cheap to copy and owns nothing.
template <class T, class RowLayout = Layout>
class RowView {
 public:
  RowView(const RowLayout& layout, std::span<T> row) : layout_(&layout), row_(row) {}

  template <class Other>
  operator RowView<Other>() const {
    return {*layout_, row_};
  }

  const RowLayout& layout() const { return *layout_; }
  std::span<T> row() const { return row_; }
  std::span<T> xu() const { return layout_->xu.of(row_); }
  std::span<T> xl() const { return layout_->xl.of(row_); }
  std::span<T> variables() const { return layout_->variables.of(row_); }
  std::span<T> upper_objectives() const { return layout_->upper_objectives.of(row_); }
  std::span<T> lower_objectives() const { return layout_->lower_objectives.of(row_); }

 private:
  const RowLayout* layout_;
  std::span<T> row_;
};

using ConstRow = RowView<const double>;

}  // namespace blemo
