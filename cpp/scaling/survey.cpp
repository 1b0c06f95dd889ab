#include "scaling/survey.hpp"

#include "core/stop.hpp"
#include "core/table.hpp"
#include "scaling/noise.hpp"

namespace blemo {
namespace {

struct SurveyTuning {
  static constexpr double kRungRatio = 4;
  // So many are evaluated in one batch, and then as many as there have been.
  static constexpr std::size_t kFirstRungs = 3;
  // Bounds are wide if all features lie within this share of them. The first three rungs are then
  // monotonous, which is the fewest that can show it.
  static constexpr double kWideShare = 1.0 / 50;
  static constexpr double kRadiusPerFeature = 2;
  // No feature is sought below both this distance and this share of the room.
  static constexpr double kFinest = 1e-7;
  static constexpr double kFinestShare = 1e-4;
  // A power law's changes shrink by a steady factor. One that differs by more ends it.
  static constexpr double kSteady = 1.25;
  // That factor for the eighth power. Beyond it a function counts as exploding.
  static constexpr double kExplosive = 7e4;
  // A change is lost in rounding below this share of the value.
  static constexpr double kRoundingShare = 1e-12;
  // It is noise unless it is this many deviations.
  static constexpr double kAboveNoise = 100;
  // Where nothing tells of the units: bounds beyond this are taken for wide.
  static constexpr double kSuspectRoom = 1e3;
};

std::size_t count_rungs(double room, bool is_integer) {
  if (room <= 0) return 0;
  const double finest =
      is_integer ? 1 : std::min(SurveyTuning::kFinest, SurveyTuning::kFinestShare * room);
  return room < finest ? 0
                       : static_cast<std::size_t>(std::log(room / finest) /
                                                  std::log(SurveyTuning::kRungRatio)) +
                             1;
}

// One output's values on the rungs so far, the outermost first.
class Trace {
 public:
  Trace(const Table& rungs, std::size_t output) : rungs_(rungs), output_(output) {}

  // From rung i to the next; 0 if lost in rounding, NaN if either failed.
  double change(std::size_t i) const {
    const double change = value(i) - value(i + 1);
    if (!std::isfinite(change)) return std::nan("");
    return std::abs(change) > SurveyTuning::kRoundingShare * std::abs(value(i + 1)) ? change : 0;
  }
  std::size_t changes() const { return rungs_.empty() ? 0 : rungs_.size() - 1; }

  // Whether the latest change breaks with those before it.
  bool shows_feature(bool is_constraint) const {
    if (changes() == 0) return false;
    const std::size_t last = changes() - 1;
    const double now = change(last);
    if (is_constraint && value(last) * value(last + 1) < 0) return true;
    if (last == 0) return false;
    const double before = change(last - 1);
    if (std::isnan(now) || std::isnan(before))
      return !std::isnan(before) || (std::isfinite(now) && std::abs(now) < 1e20);
    // A function that levels off far out, as a ratio does, comes up slowly out of the rounding.
    const double clear =
        SurveyTuning::kExplosive * SurveyTuning::kRoundingShare * std::abs(value(changes()));
    if (before == 0) return std::abs(now) > clear;
    if (now == 0) return std::abs(before) > clear;
    const double factor = before / now;
    if (factor < 0 || last == 1 || change(last - 2) == 0) return factor < 0;
    const double earlier = change(last - 2) / before;
    if (factor > SurveyTuning::kExplosive) return false;
    return !(factor < SurveyTuning::kSteady * earlier && earlier < SurveyTuning::kSteady * factor);
  }

  // The size of the latest change, or of the one that was due.
  double latest_size() const {
    const std::size_t last = changes() - 1;
    const double due = last > 0 ? std::abs(change(last - 1)) / square(SurveyTuning::kRungRatio) : 0;
    return change(last) != 0 ? std::abs(change(last)) : due;
  }

 private:
  double value(std::size_t rung) const { return rungs_[rung][output_]; }

  const Table& rungs_;
  std::size_t output_;
};

struct Walk {
  Index variable;
  double origin;
  double room;
  Table rungs;  // Their outputs.
  std::vector<bool> is_silent;
  double feature = 0;

  Trace trace(std::size_t output) const { return {rungs, output}; }
  bool shows_feature(std::size_t output, const LevelShape& shape) const {
    return !is_silent[output] && trace(output).shows_feature(output >= shape.objectives);
  }
  double distance(std::size_t rung) const {
    return std::abs(room) * std::pow(SurveyTuning::kRungRatio, -static_cast<double>(rung));
  }
  double place(const Space& space, double from_origin) const {
    return space.snap(variable, origin + std::copysign(from_origin, room));
  }
};

// Noise and coarse rounding also end a power law. An output that has sunk into them falls silent.
Task<> silence_noise(Function& function, const Vector& base, Walk& walk, double distance) {
  constexpr double kSpacing = 1e-4;
  Probe line;
  line.around(base, 2 * kShortLine);
  for (std::size_t i = 0; i < line.size(); ++i) {
    const double start =
        i < kShortLine ? SurveyTuning::kRungRatio * distance : distance / SurveyTuning::kRungRatio;
    line.x[walk.variable][i] =
        walk.place(function.shape.space, start * (1 - kSpacing * static_cast<double>(i)));
  }
  co_await function.evaluate(line);
  for (std::size_t k = 0; k < walk.rungs.width(); ++k) {
    const ConstSpan outer(line.outputs[k], kShortLine);
    const ConstSpan inner(line.outputs[k] + kShortLine, kShortLine);
    const Trace trace = walk.trace(k);
    if (!all_finite(outer) || !all_finite(inner) || !walk.shows_feature(k, function.shape))
      continue;
    const bool is_stepped = outer.front() == outer.back() && trace.changes() > 1 &&
                            trace.change(trace.changes() - 2) != 0;
    const double noise = std::min(noise_along(outer), noise_along(inner));
    if (is_stepped || trace.latest_size() < SurveyTuning::kAboveNoise * noise)
      walk.is_silent[k] = true;
  }
}

Task<> descend_rungs(Function& function, const Vector& base, Walk& walk) {
  const LevelShape& shape = function.shape;
  const bool is_integer = shape.space.integer[walk.variable];
  const auto shows_feature = [&] {
    for (std::size_t k = 0; k < shape.outputs(); ++k) {
      if (walk.shows_feature(k, shape)) return true;
    }
    return false;
  };
  const std::size_t rungs = count_rungs(std::abs(walk.room), is_integer);
  Probe probe;
  for (std::size_t rung = 0, first = 0; rung < rungs; ++rung) {
    if (rung == 0 || rung == first + probe.size()) {
      first = rung;
      probe.around(base, std::min(std::max(rung, SurveyTuning::kFirstRungs), rungs - rung));
      for (std::size_t i = 0; i < probe.size(); ++i)
        probe.x[walk.variable][i] = walk.place(shape.space, walk.distance(first + i));
      co_await function.evaluate(probe);
    }
    Heeding::before(shape.outputs() * shape.variables());
    walk.rungs.resize(rung + 1);
    probe.outputs.read_column(rung - first, walk.rungs[rung]);
    if (!shows_feature()) continue;
    const double distance = walk.distance(rung - 1);
    if (!is_integer && distance < SurveyTuning::kWideShare * std::abs(walk.room)) {
      co_await silence_noise(function, base, walk, distance);
      if (!shows_feature()) continue;
    }
    walk.feature = distance;
    co_return;
  }
}

// The outermost distance at which no output changes more than `usual`, where that is known.
double distance_of_usual_effect(const Walk& walk, const Vector& usual) {
  for (std::size_t rung = 0; rung < walk.trace(0).changes(); ++rung) {
    bool is_comparable = false;
    bool is_larger = false;
    for (std::size_t k = 0; k < usual.size(); ++k) {
      const double size = std::abs(walk.trace(k).change(rung));
      is_comparable |= usual[k] > 0 && size > 0;
      is_larger |= usual[k] > 0 && size > usual[k];
    }
    if (is_comparable && !is_larger) return walk.distance(rung);
  }
  return 0;
}

}  // namespace

Survey::Survey(Space space) : space_(std::move(space)), axes_(space_.size()) {
  for (std::size_t v = 0; v < space_.size(); ++v) {
    const double up = space_.high[v] - space_.anchor(v);
    const double down = space_.low[v] - space_.anchor(v);
    axes_[v].room =
        std::clamp(up >= -down ? up : down, -Space::kLeadersFarthest, Space::kLeadersFarthest);
  }
}

double Survey::cost(const Indices& axes) const {
  std::size_t total = 0;
  for (const Index v : axes) total += count_rungs(std::abs(axes_[v].room), space_.integer[v]);
  return static_cast<double>(total);
}

Indices Survey::suspect(Indices axes) const {
  erase_if(axes, [&](Index v) { return std::abs(axes_[v].room) <= SurveyTuning::kSuspectRoom; });
  return axes;
}

Indices Survey::unsettled(Indices axes) const {
  erase_if(axes, [&](Index v) { return !is_near(axes_[v], axes_[v].feature); });
  return axes;
}

bool Survey::is_near(const Axis& axis, double distance) const {
  return distance < SurveyTuning::kWideShare * std::abs(axis.room);
}

bool Survey::has_found_wide() const {
  return std::ranges::any_of(
      axes_, [&](const Axis& axis) { return axis.feature > 0 && is_near(axis, axis.feature); });
}

// Irregular shares, since round values are where models are singular. A feature shows from a rung
// or two beyond it.
Vector Survey::base_point() const {
  Vector point;
  for (std::size_t v = 0; v < space_.size(); ++v) {
    const Axis& axis = axes_[v];
    const double distance =
        is_near(axis, axis.feature) ? axis.feature / SurveyTuning::kRungRatio : std::abs(axis.room);
    const double share = 0.3 + 0.4 * std::fmod(std::numbers::phi * static_cast<double>(v + 1), 1);
    point.push_back(space_.snap(v, space_.anchor(v) + std::copysign(share * distance, axis.room)));
  }
  return point;
}

Task<> Survey::walk(Function& function, Indices axes, bool mirrored) {
  const Vector base = base_point();
  std::vector<Walk> walks;
  for (const Index v : axes) {
    const double anchor = space_.anchor(v);
    const double other = space_.snap(v, anchor - axes_[v].room) - anchor;
    const double room = mirrored && !is_near(axes_[v], std::abs(other)) ? other : axes_[v].room;
    walks.push_back({v, anchor, room, Table(function.shape.outputs()),
                     std::vector<bool>(function.shape.outputs())});
  }
  Tasks tasks;
  for (Walk& walk : walks) tasks.push_back(descend_rungs(function, base, walk));
  co_await all_of(std::move(tasks));

  Vector usual(function.shape.outputs());
  for (const Walk& walk : walks) {
    Axis& axis = axes_[walk.variable];
    axis.feature = std::max(axis.feature, walk.feature);
    for (std::size_t k = 0; k < usual.size() && walk.feature > 0; ++k) {
      const Trace trace = walk.trace(k);
      const std::size_t rung =
          is_near(axis, walk.feature) && trace.changes() > 1 ? trace.changes() - 2 : 0;
      usual[k] = std::max(usual[k], std::abs(trace.change(rung)));
    }
  }
  for (const Walk& walk : walks) {
    Axis& axis = axes_[walk.variable];
    axis.like_others = std::max(axis.like_others, distance_of_usual_effect(walk, usual));
  }
}

Vector Survey::radii() const {
  Vector found;
  for (const Axis& axis : axes_) {
    if (axis.feature > 0 && is_near(axis, axis.feature))
      found.push_back(SurveyTuning::kRadiusPerFeature * axis.feature);
  }
  Vector radii;
  for (std::size_t v = 0; v < axes_.size(); ++v) {
    const Axis& axis = axes_[v];
    const double distance = axis.feature > 0 ? axis.feature : axis.like_others;
    double radius = kInfinity;
    if (distance > 0 && (is_near(axis, distance) || space_.width(v) >= Space::kLeadersFarthest)) {
      radius = SurveyTuning::kRadiusPerFeature * distance;
    } else if (distance == 0 && std::abs(axis.room) > SurveyTuning::kSuspectRoom &&
               (!found.empty() || space_.width(v) >= Space::kLeadersFarthest)) {
      // Without a feature any radius is as right as another, if it does not drown the other axes.
      radius = median(found, kBlindRadius);
    }
    radii.push_back(radius);
  }
  return radii;
}

}  // namespace blemo
