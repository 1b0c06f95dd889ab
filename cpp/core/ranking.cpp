#include "core/ranking.hpp"

#include "core/space.hpp"

namespace blemo {

// One call of `select`. Fronts are appended to `order_` until enough members are placed.
struct Ranker::Pass {
  Ranker& memory;
  const Scores scores;
  const std::size_t keep;
  Index* const rank;
  double* const crowding;
  Index* const order = memory.order_.data();
  Index* const waiting = memory.waiting_.data();
  std::size_t placed = 0;
  std::size_t waiting_count = 0;
  Index next_rank = 0;

  void run() {
    Index* infeasible = memory.infeasible_.data();
    const std::size_t infeasible_count = set_infeasible_apart(infeasible);
    waiting_count = scores.size - infeasible_count;
    sort_lexicographically();
    if (scores.objective_count == 1) {
      place_by_value(waiting, waiting_count, scores.objectives[0], kInfinity);
    } else {
      if (scores.objective_count == 2) peel_large_fronts();
      if (placed < keep && waiting_count > 0) sweep_remaining_fronts();
    }
    if (placed < keep) place_infeasible(infeasible, infeasible_count);
  }

  std::size_t set_infeasible_apart(Index* infeasible) {
    const auto size = static_cast<Index>(scores.size);
    const double* violation = scores.violation;
    Index* feasible = waiting;
    std::uint64_t any_violation = 0;
#pragma omp simd reduction(| : any_violation)
    for (Index i = 0; i < size; ++i) {
      any_violation |= std::bit_cast<std::uint64_t>(violation[i]);
      feasible[i] = i;
    }
    if (any_violation == 0) return 0;
    std::size_t count = 0;
    for (Index i = 0; i < size; ++i) {
      feasible[i - count] = i;
      infeasible[count] = i;
      count += violation[i] > 0;
    }
    return count;
  }

  void sort_lexicographically() {
    memory.sorter_.sort(waiting, waiting_count, scores.objectives[0], [this](Index a, Index b) {
      for (std::size_t k = 0; k < scores.objective_count; ++k) {
        const double* values = scores.objectives[k];
        if (values[a] != values[b]) return values[a] < values[b];
      }
      return a < b;
    });
  }

  void place_infeasible(Index* members, std::size_t count) {
    // Later members win ties, so that children can drift across a plateau of violation.
    std::reverse(members, members + count);
    const double* violation = scores.violation;
    memory.sorter_.sort(members, count, violation, [violation](Index a, Index b) {
      return violation[a] < violation[b] || (violation[a] == violation[b] && a > b);
    });
    place_by_value(members, count, violation, 0);
  }

  // Each distinct value of a sorted list is a front of its own.
  void place_by_value(const Index* members, std::size_t count, const double* values,
                      double first_crowding) {
    count = std::min(count, keep - placed);
    const std::array<double, 2> crowding_if = {0, first_crowding};
    for (std::size_t i = 0; i < count; ++i) {
      const Index member = members[i];
      const bool is_new = i == 0 || values[member] != values[members[i - 1]];
      next_rank += is_new;
      rank[member] = next_rank - 1;
      crowding[member] = crowding_if[is_new];
      order[placed + i] = member;
    }
    placed += count;
  }

  // With two objectives one branch-free scan lifts off a front. Scans go on only while each
  // takes a fair share of a long list, which keeps the whole at O(n log n).
  void peel_large_fronts() {
    const double* first = scores.objectives[0];
    const double* second = scores.objectives[1];
    while (placed < keep && waiting_count > 0) {
      Index* front = order + placed;
      std::size_t size = 0;
      double lowest = kInfinity;
      double last_first = kInfinity;
      double last_second = kInfinity;
      bool last_joined = false;
      for (std::size_t i = 0; i < waiting_count; ++i) {
        const Index member = waiting[i];
        const double a = first[member];
        const double b = second[member];
        const bool repeats = (a <= last_first) & (b <= last_second);
        last_joined = (b < lowest) | (repeats & last_joined);
        front[size] = member;
        waiting[i - size] = member;
        size += last_joined;
        lowest = lesser(lowest, b);
        last_first = a;
        last_second = b;
      }
      waiting_count -= size;
      close_front(size);
      if (waiting_count > 128 && size * 32 < waiting_count) return;
    }
  }

  // Requires that a precedes b lexicographically.
  bool dominates(Index a, Index b) const {
    bool differs = scores.objectives[0][a] != scores.objectives[0][b];
    for (std::size_t k = 1; k < scores.objective_count; ++k) {
      const double* values = scores.objectives[k];
      if (values[a] > values[b]) return false;
      differs |= values[a] < values[b];
    }
    return differs;
  }

  // Finds each member's front by bisection (Zhang et al., 2015). A front is a list linked from
  // its latest member, which with two objectives speaks for all of it.
  void sweep_remaining_fronts() {
    constexpr Index kNone = ~Index{0};
    Index* latest = memory.latest_.data();
    Index* previous = memory.previous_.data();
    Index* end = latest;
    for (std::size_t i = 0; i < waiting_count; ++i) {
      const Index member = waiting[i];
      Index* front = std::partition_point(latest, end, [&](Index other) {
        if (scores.objective_count == 2) return dominates(other, member);
        while (other != kNone && !dominates(other, member)) other = previous[other];
        return other != kNone;
      });
      if (front == end) *end++ = kNone;
      previous[member] = *front;
      *front = member;
    }
    for (const Index* front = latest; front != end && placed < keep; ++front) {
      std::size_t size = 0;
      for (Index member = *front; member != kNone; member = previous[member]) {
        order[placed + size++] = member;
      }
      std::reverse(order + placed, order + placed + size);
      close_front(size);
    }
  }

  // Takes the next `size` members of `order`, in lexicographic order, as a front.
  void close_front(std::size_t size) {
    Index* front = order + placed;
    const std::size_t distinct_count = list_distinct(front, size);
    if (scores.objective_count == 2) {
      crowd_chain(distinct_count);
    } else {
      crowd_by_objective(distinct_count);
    }
    ++next_rank;
    if (placed + size > keep) keep_least_crowded(front, size, keep - placed);
    placed = std::min(placed + size, keep);
  }

  std::size_t list_distinct(const Index* front, std::size_t size) {
    Index* distinct = memory.distinct_.data();
    const double* first = scores.objectives[0];
    const Index front_rank = next_rank;
    std::size_t count = 0;
    Index last = front[0];
    for (std::size_t i = 0; i < size; ++i) {
      const Index member = front[i];
      bool differs = (i == 0) | (first[member] > first[last]);
      // Within a front, the other objectives settle the last one.
      for (std::size_t k = 1; k + 1 < scores.objective_count; ++k) {
        differs |= scores.objectives[k][member] != scores.objectives[k][last];
      }
      rank[member] = front_rank;
      crowding[member] = 0;
      distinct[count] = member;
      count += differs;
      last = member;
    }
    return count;
  }

  // A two-objective front is sorted by both objectives at once.
  void crowd_chain(std::size_t count) {
    const Index* chain = memory.distinct_.data();
    const double* first = scores.objectives[0];
    const double* second = scores.objectives[1];
    const double per_first = per_span(first[chain[0]], first[chain[count - 1]]);
    const double per_second = per_span(second[chain[count - 1]], second[chain[0]]);
    for (std::size_t i = 1; i + 1 < count; ++i) {
      crowding[chain[i]] = (first[chain[i + 1]] - first[chain[i - 1]]) * per_first +
                           (second[chain[i - 1]] - second[chain[i + 1]]) * per_second;
    }
    crowding[chain[0]] = crowding[chain[count - 1]] = kInfinity;
  }

  void crowd_by_objective(std::size_t count) {
    Index* members = memory.distinct_.data();
    for (std::size_t k = 0; k < scores.objective_count; ++k) {
      const double* values = scores.objectives[k];
      sort_ascending(members, count, values);
      const double low = values[members[0]];
      const double high = values[members[count - 1]];
      if (low == high && count > 1) continue;
      const double per_value = per_span(low, high);
      for (std::size_t i = 1; i + 1 < count; ++i) {
        crowding[members[i]] += (values[members[i + 1]] - values[members[i - 1]]) * per_value;
      }
      crowding[members[0]] = crowding[members[count - 1]] = kInfinity;
    }
  }

  void sort_ascending(Index* members, std::size_t count, const double* values) {
    memory.sorter_.sort(members, count, values, [values](Index a, Index b) {
      return values[a] < values[b] || (values[a] == values[b] && a < b);
    });
  }

  void keep_least_crowded(Index* front, std::size_t size, std::size_t wanted) {
    // Copies have crowding 0, so they fill only the places that distinct members leave.
    Index* copies = memory.distinct_.data();
    std::size_t copy_count = 0;
    for (std::size_t i = 0; i < size; ++i) {
      const Index member = front[i];
      front[i - copy_count] = member;
      copies[copy_count] = member;
      copy_count += crowding[member] <= 0;
    }
    const std::size_t spaced = size - copy_count;
    if (spaced <= wanted) {
      std::copy_n(copies, wanted - spaced, front + spaced);
      return;
    }
    sort_ascending(front, spaced, crowding);
    std::copy(front + spaced - wanted, front + spaced, front);
  }
};

Ranker::Ranker(std::size_t capacity)
    : sorter_(capacity),
      order_(capacity + 1),
      waiting_(capacity),
      infeasible_(capacity),
      distinct_(capacity),
      latest_(capacity),
      previous_(capacity) {}

std::span<const Index> Ranker::select(const Scores& scores, std::size_t keep, Index* rank,
                                      double* crowding) {
  vectorised([&] { Pass{*this, scores, keep, rank, crowding}.run(); });
  return {order_.data(), keep};
}

}  // namespace blemo
