#include "local/direct/golden_section.hpp"

namespace blemo {
namespace {

constexpr double kGolden = 0.381966011250105;  // Kiefer, 1953.
constexpr double kWidening = 4;

// The best point so far lies between two places that are no better, or at a bound.
class Bracket {
 public:
  Bracket(Function& function, const Goal& goal, Index variable, Point& best)
      : function_(function),
        goal_(goal),
        space_(function.shape.space),
        variable_(variable),
        best_(best) {}

  Task<> open() {
    const double first = 2 * function_.units.step * space_.length(variable_, place());
    for (const std::size_t side : {0, 1}) {
      for (double step = side == 0 ? -first : first;; step *= kWidening) {
        const double from = place();
        ends_[side] = space_.snap(variable_, from + step);
        if (ends_[side] == from) break;
        const bool is_better = co_await moves_to(ends_[side]);
        if (!is_better) break;
        ends_[1 - side] = from;
        has_moved_ = true;
      }
      if (has_moved_) co_return;
    }
  }

  Task<> narrow() {
    const double finest = kRounding * function_.units.step * space_.length(variable_, place());
    // Where values no longer differ, neither does it matter which point is taken.
    for (int level = 0; level < 2;) {
      const double from = place();
      const std::size_t side = ends_[1] - from > from - ends_[0] ? 1 : 0;
      const double trial = from + kGolden * (ends_[side] - from);
      if (std::abs(trial - from) <= finest || trial == ends_[side]) co_return;
      const double error = goal_.error(function_.units, best_.outputs);
      const bool is_better = co_await moves_to(trial);
      ends_[is_better ? 1 - side : side] = is_better ? from : trial;
      const bool is_level =
          function_.violation(other_) == 0 &&
          std::abs(goal_.change(function_.units, best_.outputs, other_.outputs)) <= error;
      level = is_level ? level + 1 : 0;
    }
  }

 private:
  double place() const { return best_.x[variable_]; }

  Task<bool> moves_to(double trial) {
    other_.x = best_.x;
    other_.x[variable_] = trial;
    co_await function_.evaluate_point(other_, probe_);
    const bool is_better = goal_.prefers(function_, other_, best_);
    if (is_better) std::swap(best_, other_);
    co_return is_better;
  }

  Function& function_;
  const Goal& goal_;
  const Space& space_;
  const Index variable_;
  Point& best_;
  Point other_;
  Probe probe_;
  std::array<double, 2> ends_{};
  bool has_moved_ = false;
};

}  // namespace

Task<> golden_section(Function& function, const Goal& goal, Indices variables, Point& point) {
  for (const Index variable : variables) {
    Bracket bracket(function, goal, variable, point);
    co_await bracket.open();
    co_await bracket.narrow();
  }
}

}  // namespace blemo
