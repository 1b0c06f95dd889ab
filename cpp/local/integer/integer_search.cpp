#include "local/integer/linear_model.hpp"
#include "local/local_solver.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

// Moves through the integers. Each combination is judged at its own best continuous values.
class IntegerSearch {
 public:
  IntegerSearch(Function& function, const Goal& goal, LocalResult& best, Random random)
      : function_(function),
        goal_(goal),
        space_(function.shape.space),
        integers_(space_.movable(true)),
        is_mixed_(!space_.movable(false).empty()),
        best_(best),
        random_(random) {}

  Task<> run(double enumeration_limit) {
    const double most = enumeration_limit / (is_mixed_ ? tuning::Integers::kCostOfMixed : 1);
    if (box_size(integers_, kInfinity) <= most) {
      list_box(integers_, kInfinity);
      co_await try_listed();
      if (!is_mixed_) best_.coverage = Coverage::kComplete;
      co_return;
    }
    if (!is_mixed_) co_await try_linear_model();
    for (int round = 0; round < tuning::Integers::kMostRounds; ++round) {
      if (best_.coverage == Coverage::kLinear) co_return;
      const Vector before = best_.point.x;
      list_single_moves();
      bool improved = co_await try_listed();
      if (!improved && !is_mixed_ && round > 0) improved = co_await try_linear_model();
      if (!improved) {
        list_pair_moves();
        improved = co_await try_listed();
      }
      if (!improved) {
        list_largest_box(most);
        if (!co_await try_listed()) co_return;
      }
      list_repeats(before);
      co_await try_listed();
    }
    best_.optimal = false;
  }

 private:
  Task<bool> try_linear_model() {
    if (!space_.movable_integers(true).empty() || !is_on<"integer_program">()) co_return false;
    const Vector before = best_.point.x;
    const bool is_settled =
        co_await follow_linear_model(function_, goal_, best_.point, Random(random_.bits()));
    if (is_settled) best_.coverage = Coverage::kLinear;
    best_.violation = function_.violation(best_.point);
    best_.optimal = best_.violation == 0;
    co_return best_.point.x != before;
  }

  void list(Vector x) {
    space_.snap(x);
    if (x != best_.point.x) listed_.push_back(std::move(x));
  }

  double lowest(Index v, double radius) const {
    return space_.unordered[v] ? space_.low[v] : space_.snap(v, best_.point.x[v] - radius);
  }
  double highest(Index v, double radius) const {
    return space_.unordered[v] ? space_.high[v] : space_.snap(v, best_.point.x[v] + radius);
  }

  double box_size(const Indices& variables, double radius) const {
    double size = 1;
    for (const Index v : variables) size *= highest(v, radius) - lowest(v, radius) + 1;
    return size;
  }

  // Every combination of these variables within `radius` of the best point.
  void list_box(const Indices& variables, double radius) {
    Vector x = best_.point.x;
    for (const Index v : variables) x[v] = lowest(v, radius);
    for (std::size_t digit = 0; digit < variables.size();) {
      list(x);
      for (digit = 0; digit < variables.size(); ++digit) {
        const Index v = variables[digit];
        // Adding 1 would not take a value past the farthest bound.
        const bool is_last = x[v] >= highest(v, radius);
        x[v] = is_last ? lowest(v, radius) : x[v] + 1;
        if (!is_last) break;
      }
    }
  }

  // For moves in many variables at once. If even the smallest box is too large, a random few move.
  void list_largest_box(double most) {
    Indices variables = integers_;
    while (!variables.empty() && box_size(variables, 1) > most)
      random_.keep_some(variables, std::min<std::size_t>(variables.size() - 1, 12));
    if (variables.size() < 2) return;
    double radius = 1;
    while (radius < 16 && box_size(variables, radius + 1) <= most) ++radius;
    list_box(variables, radius);
  }

  void list_move(Index first, double first_change, Index second, double second_change) {
    Vector x = best_.point.x;
    x[first] += first_change;
    x[second] += second_change;
    const auto inside = [&](Index v) { return x[v] >= space_.low[v] && x[v] <= space_.high[v]; };
    if (inside(first) && inside(second)) list(std::move(x));
  }

  // To each neighbour. Among labels, any other is one.
  Vector changes(Index v, int radius) const {
    const double value = best_.point.x[v];
    const auto first = static_cast<int>(space_.unordered[v] ? space_.low[v] - value : -radius);
    const auto last = static_cast<int>(space_.unordered[v] ? space_.high[v] - value : radius);
    Vector all;
    for (int change = first; change <= last; ++change) {
      if (change != 0) all.push_back(change);
    }
    return all;
  }

  void list_single_moves() {
    for (const Index v : integers_) {
      for (const double change : changes(v, 1)) list_move(v, change, v, 0);
    }
  }

  // Trades between two variables, which a binding constraint or a valley calls for.
  void list_pair_moves() {
    constexpr std::size_t kMostChangesInPair = 6;
    const auto count = static_cast<double>(integers_.size());
    const double share = (is_mixed_ ? tuning::Integers::kMixedPairs : tuning::Integers::kPairs) /
                         (count * (count - 1) / 2 + 1);
    const int radius = is_mixed_ || count > 4 ? 1 : 3;
    for (std::size_t i = 0; i < integers_.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        if (!random_.chance(share)) continue;
        std::array both = {changes(integers_[i], radius), changes(integers_[j], radius)};
        for (Vector& own : both) random_.keep_some(own, kMostChangesInPair);
        for (const double a : both[0]) {
          for (const double b : both[1]) list_move(integers_[i], a, integers_[j], b);
        }
      }
    }
  }

  // The last move again, at growing multiples, which crosses wide ranges quickly.
  void list_repeats(const Vector& before) {
    Vector last = best_.point.x;
    for (int power = 0; power < 27; ++power) {
      Vector x = best_.point.x;
      for (const Index v : space_.movable_integers(false)) {
        x[v] = space_.snap(v, x[v] + std::ldexp(x[v] - before[v], 2 * power));
      }
      if (x == last) break;
      last = x;
      list(std::move(x));
    }
  }

  Task<> solve_into(LocalResult& result, Random random) {
    result = co_await solve_continuous(function_, goal_, result.point, random);
  }

  Task<bool> try_listed() {
    if (listed_.empty()) co_return false;
    Probe probe;
    probe.x.reshape(space_.size(), listed_.size());
    for (std::size_t i = 0; i < listed_.size(); ++i) probe.x.write_column(i, listed_[i]);
    listed_.clear();
    co_await function_.evaluate(probe);

    std::vector<LocalResult> results(probe.size(), best_);
    Tasks solves;
    for (std::size_t i = 0; i < results.size(); ++i) {
      probe.read(i, results[i].point);
      results[i].violation = function_.violation(results[i].point);
      results[i].optimal = results[i].violation == 0;
      if (is_mixed_) solves.push_back(solve_into(results[i], Random(random_.bits())));
    }
    co_await all_of(std::move(solves));

    bool improved = false;
    for (LocalResult& result : results) {
      // The margin leaves ties as the leader chose them.
      double margin = goal_.error(function_.units, best_.point.outputs);
      for (std::size_t k = 0; k < result.precision.size(); ++k)
        margin += result.weights[k] * result.precision[k] / function_.units.scale[k];
      const bool is_better =
          result.violation > 0 || best_.violation > 0
              ? result.violation < best_.violation
              : goal_.change(function_.units, best_.point.outputs, result.point.outputs) < -margin;
      if (!is_better) continue;
      best_ = std::move(result);
      improved = true;
    }
    co_return improved;
  }

  Function& function_;
  const Goal& goal_;
  const Space& space_;
  const Indices integers_;
  const bool is_mixed_;
  LocalResult& best_;
  Random random_;
  std::vector<Vector> listed_;
};

Task<LocalResult> solve_with_integers(Function& function, const Goal& goal, Point start,
                                      Random random, double enumeration_limit) {
  LocalResult best = co_await solve_continuous(function, goal, std::move(start), random.fork(0));
  IntegerSearch search(function, goal, best, random.fork(1));
  co_await search.run(enumeration_limit);
  co_return best;
}

}  // namespace

bool are_integers_enumerated(const Space& space) {
  double combinations = space.movable(false).empty() ? 1 : tuning::Integers::kCostOfMixed;
  for (const Index v : space.movable(true)) combinations *= space.width(v) + 1;
  return combinations <= tuning::Integers::kEnumerated;
}

Task<LocalResult> solve_locally(Function& function, const Goal& goal, Point start, Random random,
                                double enumeration_limit) {
  if (function.shape.space.movable(true).empty()) {
    return solve_continuous(function, goal, std::move(start), random);
  }
  return solve_with_integers(function, goal, std::move(start), random, enumeration_limit);
}

}  // namespace blemo
