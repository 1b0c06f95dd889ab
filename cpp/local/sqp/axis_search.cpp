#include "local/sqp/axis_search.hpp"

namespace blemo {
namespace {

// Slopes come from two points a nudge apart: so many errors, and at least this share of a step.
constexpr double kNudgeInErrors = 1e4;
constexpr double kLeastNudge = 1e-3;
constexpr double kLongestFirstTrial = 0.25;
constexpr double kGrowth = 4;  // Of the trial, until the minimum is bracketed.
// A bracket that keeps losing the same end is halved instead.
constexpr int kLongestStreak = 3;
// Tangents that meet this near the middle belong to a parabola.
constexpr double kParabolic = 0.02;

// The merit's change, and its slope, at some distance along a line.
struct Sample {
  double distance = 0;
  double value = 0;
  double slope = 0;
};

// The search along one variable. Distances are positive shares of its length.
struct Line {
  Index variable;
  double unit;  // The variable's signed change per unit of distance.
  double room;
  double trial;
  Sample falling;
  Sample rising = {kInfinity, kInfinity, 0};
  Sample best = {};
  int streak = 0;  // How often in a row the same end of the bracket has moved, with its sign.
  bool done = false;

  void record(const Sample& sample, double error) {
    if (sample.value < best.value) best = sample;
    const bool falls = sample.value <= falling.value + error && sample.slope <= 0;
    (falls ? falling : rising) = sample;
    streak = falls ? std::max(streak, 0) + 1 : std::min(streak, 0) - 1;
  }

  // Tangents meet at a kink. On a parabola they meet half-way, and the slopes' zero is exact.
  double within_bracket() const {
    const double width = rising.distance - falling.distance;
    const double turn = rising.slope - falling.slope;
    if (!std::isfinite(rising.value) || !(rising.slope > 0) || std::abs(streak) > kLongestStreak)
      return width / 2;
    const double meeting = (rising.slope * width - (rising.value - falling.value)) / turn;
    if (!(meeting >= 0 && meeting <= width)) return width / 2;
    return std::abs(meeting / width - 0.5) < kParabolic ? -falling.slope * width / turn : meeting;
  }

  void choose_next(double precision) {
    const double last = trial;
    trial = std::isfinite(rising.distance) ? falling.distance + within_bracket()
                                           : std::min(kGrowth * trial, room);
    done = std::abs(trial - last) <= precision;
  }
};

class AxisSearch {
 public:
  AxisSearch(Function& function, const Merit& merit, const Derivatives& derivatives,
             const Point& centre)
      : function_(function),
        merit_(merit),
        derivatives_(derivatives),
        centre_(centre),
        error_(merit.error(centre)),
        nudge_(std::clamp(kNudgeInErrors * error_, kLeastNudge * function.units.step,
                          function.units.step)) {}

  // At a kink the neighbours may straddle it, so much nearer ones tell the way down.
  Task<> open_lines(const Vector& hints) {
    const auto kinks = std::count(derivatives_.kinked.begin(), derivatives_.kinked.end(), 1);
    probe_.around(centre_.x, 2 * static_cast<std::size_t>(kinks));
    std::size_t column = 0;
    for (std::size_t j = 0; j < derivatives_.size(); ++j) {
      if (derivatives_.kinked[j] == 0) continue;
      const Index v = derivatives_.variables[j];
      probe_.x[v][column++] = moved(v, nudge_ * derivatives_.length(j));
      probe_.x[v][column++] = moved(v, -nudge_ * derivatives_.length(j));
    }
    if (kinks > 0) co_await function_.evaluate(probe_);

    column = 0;
    for (std::size_t j = 0; j < derivatives_.size(); ++j) {
      double steepest = 0;
      double direction = 0;
      for (std::size_t side = 0; side < 2; ++side) {
        double offset = side == 0 ? nudge_ : -nudge_;
        if (derivatives_.kinked[j] != 0) {
          probe_.read(column++, scratch_);
        } else {
          offset = derivatives_.read_neighbour(j, side, scratch_);
        }
        const double change = merit_.change(centre_, scratch_);
        if (change >= -error_ || change / std::abs(offset) >= steepest) continue;
        steepest = change / std::abs(offset);
        direction = offset;
      }
      if (steepest < 0) open_line(j, direction > 0, steepest, std::abs(hints[j]));
    }
  }

  Task<> narrow_lines(int rounds) {
    Pooled<Line*> open;
    for (int round = 0; round < rounds; ++round) {
      open.clear();
      for (Line& line : lines_) {
        if (!line.done) open.push_back(&line);
      }
      if (open.empty()) co_return;
      probe_.around(centre_.x, 2 * open.size());
      for (std::size_t i = 0; i < open.size(); ++i) {
        const Line& line = *open[i];
        probe_.x[line.variable][2 * i] = moved(line.variable, line.trial * line.unit);
        probe_.x[line.variable][2 * i + 1] =
            moved(line.variable, (line.trial - nudge_) * line.unit);
      }
      co_await function_.evaluate(probe_);
      for (std::size_t i = 0; i < open.size(); ++i) {
        const double value = change_at(2 * i);
        const double rise = value - change_at(2 * i + 1);
        open[i]->record({open[i]->trial, value, std::abs(rise) > error_ ? rise / nudge_ : 0},
                        error_);
        open[i]->choose_next(2 * nudge_);
      }
    }
  }

  // Tries all the moves together, as suits variables that do not interact, and the best alone.
  Task<bool> move(Point& point) {
    const auto best = std::min_element(
        lines_.begin(), lines_.end(), [](auto& a, auto& b) { return a.best.value < b.best.value; });
    if (best == lines_.end() || best->best.value >= -error_) co_return false;
    probe_.around(centre_.x, 2);
    for (const Line& line : lines_) {
      const bool converged = line.done && std::isfinite(line.rising.value);
      probe_.x[line.variable][0] =
          moved(line.variable, (converged ? line.trial : line.best.distance) * line.unit);
    }
    probe_.x[best->variable][1] = moved(best->variable, best->best.distance * best->unit);
    co_await function_.evaluate(probe_);
    const std::size_t choice = change_at(0) <= change_at(1) ? 0 : 1;
    if (change_at(choice) >= 0) co_return false;
    probe_.read(choice, point);
    co_return true;
  }

 private:
  void open_line(std::size_t j, bool upwards, double slope, double hint) {
    const Space& space = function_.shape.space;
    const Index v = derivatives_.variables[j];
    const double room = (upwards ? space.high[v] - centre_.x[v] : centre_.x[v] - space.low[v]) /
                        derivatives_.length(j);
    const double trial =
        std::min({std::max(hint, 2 * function_.units.step), room, kLongestFirstTrial});
    lines_.push_back({v,
                      upwards ? derivatives_.length(j) : -derivatives_.length(j),
                      room,
                      trial,
                      {0, 0, slope}});
  }

  double moved(Index variable, double change) const {
    return function_.shape.space.snap(variable, centre_.x[variable] + change);
  }

  double change_at(std::size_t column) {
    probe_.read(column, scratch_);
    return merit_.change(centre_, scratch_);
  }

  Function& function_;
  const Merit& merit_;
  const Derivatives& derivatives_;
  const Point& centre_;
  const double error_;
  const double nudge_;
  Pooled<Line> lines_;
  Probe probe_;
  Point scratch_;
};

}  // namespace

Task<bool> search_axes(Function& function, const Merit& merit, const Derivatives& derivatives,
                       const Vector& hints, int rounds, Point& point) {
  AxisSearch search(function, merit, derivatives, point);
  co_await search.open_lines(hints);
  co_await search.narrow_lines(rounds);
  co_return co_await search.move(point);
}

bool has_better_neighbour(const Merit& merit, const Derivatives& derivatives, const Point& centre,
                          Point& scratch) {
  const double error = 2 * merit.error(centre);
  for (std::size_t column = 0; column < 2 * derivatives.size(); ++column) {
    derivatives.read_neighbour(column / 2, column % 2, scratch);
    if (merit.change(centre, scratch) < -error) return true;
  }
  return false;
}

}  // namespace blemo
