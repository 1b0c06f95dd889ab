#include "local/integer/integer_program.hpp"

#include <bit>

#include "core/space.hpp"

namespace blemo {
namespace {

struct Node {
  Vector low;
  Vector high;
};

// A row's variables, and among them those that can trade cost for room, the cheapest first.
struct SparseRow {
  ConstSpan weights;
  double limit;
  Indices used;
  Indices tradable;
};

// The largest power of two that divides every cost, and so the difference of any two points' costs.
double grain_of(ConstSpan costs) {
  double grain = kInfinity;
  for (const double cost : costs) {
    if (cost == 0) continue;
    int exponent = 0;
    const auto digits = static_cast<std::uint64_t>(0x1p53 * std::frexp(std::abs(cost), &exponent));
    grain = std::min(grain, std::ldexp(1.0, exponent - 53 + std::countr_zero(digits)));
  }
  return grain;
}

class BranchAndBound {
 public:
  explicit BranchAndBound(const IntegerProgram& program)
      : cost_(program.cost), greedy_(cost_.size()) {
    for (std::size_t r = 0; r < program.rows.size(); ++r) {
      SparseRow row{program.rows[r], program.limits[r], {}, {}};
      for (Index j = 0; j < cost_.size(); ++j) {
        if (row.weights[j] != 0) row.used.push_back(j);
        if (row.weights[j] != 0 && (row.weights[j] > 0) == (cost_[j] < 0))
          row.tradable.push_back(j);
      }
      std::ranges::stable_sort(row.tradable, {},
                               [&](Index j) { return std::abs(cost_[j] / row.weights[j]); });
      rows_.push_back(std::move(row));
    }
  }

  IntegerProgram::Outcome run(Node root, double cutoff, std::size_t most_nodes) {
    IntegerProgram::Outcome outcome;
    const double least_gain = 0.99 * grain_of(cost_);
    if (!tighten(root)) return {std::nullopt, true};
    // Rows on one variable have now become its bounds.
    erase_if(rows_, [](const SparseRow& row) { return row.used.size() < 2; });
    std::vector<Node> open = {std::move(root)};
    for (std::size_t nodes = 0; !open.empty() && nodes < most_nodes; ++nodes) {
      Node node = std::move(open.back());
      open.pop_back();
      if (!tighten(node)) continue;
      const Bound bound = relax(node);
      if (!(bound.cost < cutoff)) continue;
      if (!bound.variable) {
        outcome.best = greedy_;
        cutoff = bound.cost - std::max(1e-12 * std::abs(bound.cost), least_gain);
        continue;
      }
      const Index j = *bound.variable;
      const double cut = std::clamp(std::floor(bound.value), node.low[j], node.high[j] - 1);
      Node upper = node;
      upper.low[j] = cut + 1;
      node.high[j] = cut;
      // The side that makes room comes first, so that a feasible point is found soon.
      if (cost_[j] < 0) std::swap(node, upper);
      open.push_back(std::move(node));
      open.push_back(std::move(upper));
    }
    outcome.is_proved = open.empty();
    return outcome;
  }

 private:
  struct Bound {
    double cost;
    std::optional<Index> variable;  // To branch on; none if the greedy point is feasible.
    double value = 0;
  };

  // Narrows the box by what each row leaves each variable. False if a row cannot be met.
  bool tighten(Node& node) const {
    for (const SparseRow& row : rows_) {
      double room = row.limit;
      for (const Index j : row.used)
        room -= row.weights[j] * (row.weights[j] > 0 ? node.low[j] : node.high[j]);
      if (room < 0) return false;
      for (const Index j : row.used) {
        if (std::abs(row.weights[j]) * (node.high[j] - node.low[j]) <= room) continue;
        const double steps = std::floor(room / std::abs(row.weights[j]));
        (row.weights[j] > 0 ? node.high[j] : node.low[j]) =
            row.weights[j] > 0 ? node.low[j] + steps : node.high[j] - steps;
      }
    }
    return true;
  }

  Bound relax(const Node& node) {
    for (std::size_t j = 0; j < cost_.size(); ++j)
      greedy_[j] = cost_[j] < 0 ? node.high[j] : node.low[j];
    const double least = dot(cost_.data(), greedy_.data(), cost_.size());
    Bound bound{least, std::nullopt};
    for (const SparseRow& row : rows_) {
      double excess = -row.limit;
      for (const Index j : row.used) excess += row.weights[j] * greedy_[j];
      double cost = least;
      for (const Index j : row.tradable) {
        if (excess <= 0) break;
        const double steps =
            std::min(excess / std::abs(row.weights[j]), node.high[j] - node.low[j]);
        const bool is_last = steps < node.high[j] - node.low[j];
        excess = is_last ? 0 : excess - steps * std::abs(row.weights[j]);
        cost += steps * std::abs(cost_[j]);
        if (steps > 0 && excess <= 0 && (!bound.variable || cost > bound.cost)) {
          bound = {cost, j, greedy_[j] + (cost_[j] < 0 ? -steps : steps)};
        }
      }
      if (excess > 0) return {kInfinity, std::nullopt};
    }
    return bound;
  }

  const Vector& cost_;
  std::vector<SparseRow> rows_;
  Vector greedy_;  // Each variable at its cheaper end.
};

}  // namespace

IntegerProgram::Outcome IntegerProgram::solve(double cutoff, std::size_t most_nodes) const {
  assert(low.size() == cost.size() && high.size() == cost.size() && rows.size() == limits.size());
  return BranchAndBound(*this).run({low, high}, cutoff, most_nodes);
}

}  // namespace blemo
