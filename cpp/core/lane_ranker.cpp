#include "core/lane_ranker.hpp"

#include <bit>

#include "core/space.hpp"

namespace blemo {
namespace {

// A key is the top of a float that is not negative, and below it a position.
constexpr std::int32_t kPosition = 127;
constexpr std::int32_t kLastKey = INT32_MAX & ~kPosition;

inline std::int32_t coarse_key(double value) {
  return std::bit_cast<std::int32_t>(static_cast<float>(lesser(value, 1e38))) & ~kPosition;
}

// Batcher's merge exchange (Knuth, The Art of Computer Programming, 5.2.2 M).
std::vector<std::array<std::size_t, 2>> sorting_network(std::size_t size) {
  std::vector<std::array<std::size_t, 2>> pairs;
  const std::size_t half = std::bit_ceil(size) / 2;
  for (std::size_t bit = half; bit > 0; bit /= 2) {
    for (std::size_t span = half, side = 0, gap = bit; gap > 0; span /= 2, side = bit) {
      for (std::size_t i = 0; i + gap < size; ++i) {
        if ((i & bit) == side) pairs.push_back({i, i + gap});
      }
      gap = span - bit;
    }
  }
  return pairs;
}

}  // namespace

// One call of `select`. Keys fill all the lanes at once, and doubles kWidth of them at a time.
template <std::size_t kWidth>
struct LaneRanker::Pass {
  using Reals = Pack<double, kWidth>;
  // One place in the lexicographic order.
  struct Place {
    Reals first;
    Reals second;  // Infinite for a copy of the one before, and once it is in a front.
    Reals copies;  // With itself; 0 for a copy.
    Reals rank;
    Reals crowding;
    Reals first_before;  // Of the current front's last member before it.
    Reals second_before;
  };
  static_assert(sizeof(Place) == kFields * sizeof(Reals));

  // What a key ranks before all crowding, and after it.
  static constexpr double kOfWholeFront = 1e38;
  static constexpr double kOfEnd = 1e37;
  static constexpr double kLeastCrowding = 1e-30;
  static constexpr double kOfCopy = 1e-35;

  const std::span<Lane> lanes;
  const std::size_t size;
  const std::size_t keep;
  Keys* const order;
  Keys* const standing;
  Place* const all_places;

  void run(LaneRanker& memory) const {
    std::array<std::size_t, kLanes> feasible{};
    std::int32_t* keys = memory.lane_keys_.data();
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) {
      feasible[lane] = make_keys(lanes[lane].scores, keys + lane * kMostMembers);
      lanes[lane].is_ranked = feasible[lane] >= keep;
    }
    transpose(keys, order, size);
    apply(memory.sorting_, order);
    for (std::size_t first = 0; first < lanes.size(); first += kWidth) {
      Place* places = places_of(first);
      Reals wanted{};
      for (std::size_t lane = first; lane < std::min(first + kWidth, lanes.size()); ++lane) {
        wanted[lane - first] = lanes[lane].is_ranked ? static_cast<double>(keep) : 0;
        gather(lane, feasible[lane]);
      }
      settle_equal_keys(first);
      count_copies(places, size);
      Reals last_rank{};
      for (double rank = 0; is_any_positive(wanted); ++rank) {
        last_rank = wanted > 0 ? Reals{} + rank : last_rank;
        peel_front(places, size, rank, wanted);
      }
      make_standings(first, last_rank);
    }
    apply(memory.selecting_, standing);
    for (std::size_t lane = 0; lane < lanes.size(); ++lane) hand_out(lane);
  }

  Place* places_of(std::size_t lane) const { return all_places + lane / kWidth * size; }

  static bool is_any_positive(const Reals& values) {
    bool found = false;
    for (std::size_t i = 0; i < kWidth; ++i) found |= values[i] > 0;
    return found;
  }

  // Returns how many are feasible. The others come last.
  static std::size_t make_keys(const Scores& scores, std::int32_t* keys) {
    const double* first = scores.objectives[0];
    const double* violation = scores.violation;
    const auto count = static_cast<std::int32_t>(scores.size);
    double origin = kInfinity;
#pragma omp simd reduction(min : origin)
    for (std::int32_t i = 0; i < count; ++i) origin = lesser(origin, first[i]);
    std::int32_t feasible = 0;
#pragma omp simd reduction(+ : feasible)
    for (std::int32_t i = 0; i < count; ++i) {
      const double offset = lesser(std::abs(first[i] - origin), 1e37);
      const std::int32_t key = coarse_key(violation[i] > 0 ? 1e38 : offset);
      keys[i] = key | i;
      feasible += key < coarse_key(1e38) ? 1 : 0;
    }
    return static_cast<std::size_t>(feasible);
  }

  static void transpose(const std::int32_t* keys, Keys* rows, std::size_t count) {
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
#pragma GCC unroll 8
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        rows[i][lane] = keys[lane * kMostMembers + i];
    }
  }

  static void apply(std::span<const Comparator> network, Keys* keys) {
    constexpr std::size_t kAtOnce = std::min(2 * kWidth, kLanes);
    using Part = Pack<std::int32_t, kAtOnce>;
    auto* bytes = reinterpret_cast<std::byte*>(keys);
#pragma GCC unroll 4
    for (const Comparator step : network) {
      for (std::size_t part = 0; part < kLanes / kAtOnce; ++part) {
        Part& low = reinterpret_cast<Part*>(bytes + step.low)[part];
        Part& high = reinterpret_cast<Part*>(bytes + step.high)[part];
        const Part a = low;
        const Part b = high;
        low = a < b ? a : b;
        high = a < b ? b : a;
      }
    }
  }

  // A lane's entry in a pack.
  static double& at(Reals& pack, std::size_t lane) {
    return reinterpret_cast<double*>(&pack)[lane % kWidth];
  }

  void gather(std::size_t lane, std::size_t feasible) const {
    const double* first = lanes[lane].scores.objectives[0];
    const double* second = lanes[lane].scores.objectives[1];
    const Keys* keys = order;
    Place* places = places_of(lane);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < feasible; ++i) {
      const auto member = static_cast<Index>(keys[i][lane] & kPosition);
      at(places[i].first, lane) = first[member];
      at(places[i].second, lane) = second[member];
    }
    for (std::size_t i = feasible, end = size; i < end; ++i)
      at(places[i].first, lane) = at(places[i].second, lane) = kInfinity;
  }

  // Keys are coarse, and know nothing of the second objective. The few pairs that they leave out of
  // order are found in lanes, and mended by insertion.
  void settle_equal_keys(std::size_t first_lane) const {
    constexpr std::size_t kBits = 64;
    using Bits = Pack<std::uint64_t, kWidth>;
    const Place* places = places_of(first_lane);
    for (std::size_t start = 1; start < size; start += kBits) {
      Bits inverted{};
      Bits bit = inverted + 1;
      for (std::size_t i = start, end = std::min(start + kBits, size); i < end; ++i, bit += bit) {
        const Place& own = places[i];
        const Place& other = places[i - 1];
        const Reals rise =
            own.first == other.first ? own.second - other.second : own.first - other.first;
        inverted = rise < 0 ? inverted | bit : inverted;
      }
      for (std::size_t lane = first_lane; lane < std::min(first_lane + kWidth, lanes.size());
           ++lane) {
        for (std::uint64_t left = inverted[lane - first_lane]; left != 0; left &= left - 1)
          insert_from(start + static_cast<std::size_t>(std::countr_zero(left)), lane);
      }
    }
  }

  void insert_from(std::size_t place, std::size_t lane) const {
    Place* places = places_of(lane);
    const auto is_inverted = [&](std::size_t i) {
      const double a = at(places[i].first, lane);
      const double other = at(places[i - 1].first, lane);
      return (a < other) |
             ((a <= other) & (at(places[i].second, lane) < at(places[i - 1].second, lane)));
    };
    for (; place < size && is_inverted(place); ++place) {
      std::size_t i = place;
      do {
        std::swap(at(places[i].first, lane), at(places[i - 1].first, lane));
        std::swap(at(places[i].second, lane), at(places[i - 1].second, lane));
        std::swap(order[i][lane], order[i - 1][lane]);
        --i;
      } while (i > 0 && is_inverted(i));
    }
  }

  static void count_copies(Place* places, std::size_t count) {
    const Reals none{};
    const Reals infinite = none + kInfinity;
    Reals copies = none + 1;
    for (std::size_t i = count - 1; i > 0; --i) {
      Place& own = places[i];
      const Place& other = places[i - 1];
      const auto is_copy = (own.first == other.first ? own.second : -infinite) == other.second;
      own.copies = is_copy ? none : copies;
      copies = (is_copy ? copies : none) + 1;
      own.second = is_copy ? infinite : own.second;
      own.rank = infinite;
    }
    places[0].copies = copies;
    places[0].rank = infinite;
  }

  // A scan up the order finds the front and its extent, and one back down gives its crowding. No
  // member joins in a lane that wants no more.
  static void peel_front(Place* places, std::size_t count, double rank, Reals& wanted) {
    const Reals none{};
    const Reals infinite = none + kInfinity;
    Reals start_first = none;
    Reals start_second = none;
    Reals last_first = -infinite;
    Reals lowest = wanted > 0 ? infinite : -infinite;
    Reals joined = none;
    for (std::size_t i = 0; i < count; ++i) {
      Place& own = places[i];
      const Reals first = own.first;
      const Reals second = own.second;
      own.first_before = last_first;
      own.second_before = lowest;
      start_first = lowest == infinite ? first : start_first;
      start_second = lowest == infinite ? second : start_second;
      joined += second < lowest ? own.copies : none;
      last_first = second < lowest ? first : last_first;
      lowest = second < lowest ? second : lowest;
    }
    wanted -= joined;

    Reals per_first = none;
    Reals per_second = none;
    for (std::size_t i = 0; i < kWidth; ++i) {
      per_first[i] = per_span(start_first[i], last_first[i]);
      per_second[i] = per_span(lowest[i], start_second[i]);
    }
    Reals next_first = infinite;
    Reals next_second = -infinite;
    const Reals ranks = none + rank;
    for (std::size_t i = count; i-- > 0;) {
      Place& own = places[i];
      const Reals second = own.second;
      const auto joins = second < own.second_before;
      const Reals crowding = (next_first - own.first_before) * per_first +
                             (own.second_before - next_second) * per_second;
      next_first = joins ? own.first : next_first;
      next_second = joins ? second : next_second;
      own.crowding = joins ? crowding : own.crowding;
      own.rank = joins ? ranks : own.rank;
      own.second = joins ? infinite : second;
    }
  }

  // Whole fronts come first, then the last by crowding, then its copies, and then all others.
  void make_standings(std::size_t first_lane, const Reals& cut_rank) const {
    using Part = Pack<std::int32_t, kWidth>;
    const Reals none{};
    const Reals last_rank = cut_rank;
    Place* places = places_of(first_lane);
    Keys* keys = standing;
    Reals rank = none;
    for (std::size_t i = 0, end = size; i < end; ++i) {
      Place& own = places[i];
      const auto is_copy = own.copies == 0;
      const Reals crowding = own.crowding = is_copy ? none : own.crowding;
      own.rank = rank = is_copy ? rank : own.rank;
      Reals worth = crowding > kLeastCrowding ? crowding : none + kLeastCrowding;
      worth = worth < kOfEnd ? worth : none + kOfEnd;
      worth = crowding > 0 ? worth : none + kOfCopy;
      worth = rank < last_rank ? none + kOfWholeFront : worth;
      worth = rank > last_rank ? none : worth;
      const auto bits = reinterpret_cast<Part>(__builtin_convertvector(worth, Pack<float, kWidth>));
      *reinterpret_cast<Part*>(&keys[i][first_lane]) =
          (kLastKey - (bits & ~kPosition)) | static_cast<std::int32_t>(i);
    }
  }

  void hand_out(std::size_t lane) const {
    const Keys* best = standing;
    const Keys* keys = order;
    const std::int32_t at_cut = best[keep - 1][lane] & ~kPosition;
    lanes[lane].is_ranked &=
        at_cut != (best[keep][lane] & ~kPosition) || at_cut == kLastKey - coarse_key(kOfCopy);
    const Lane out = lanes[lane];
    Place* places = places_of(lane);
#pragma GCC unroll 4
    for (std::size_t i = 0, end = out.is_ranked ? keep : 0; i < end; ++i) {
      const auto place = static_cast<Index>(best[i][lane] & kPosition);
      const auto member = static_cast<Index>(keys[place][lane] & kPosition);
      out.survivors[i] = member;
      out.rank[member] = static_cast<Index>(at(places[place].rank, lane));
      out.crowding[member] = at(places[place].crowding, lane);
    }
  }
};

LaneRanker::LaneRanker(std::size_t size, std::size_t keep)
    : size_(size),
      keep_(keep),
      lane_keys_(kLanes * kMostMembers),
      order_(size),
      standing_(size),
      places_(kFields * size) {
  assert(keep > 0 && keep < size && size <= kMostMembers);
  for (const auto [low, high] : sorting_network(size)) {
    sorting_.push_back({static_cast<std::uint16_t>(low * sizeof(Keys)),
                        static_cast<std::uint16_t>(high * sizeof(Keys))});
  }
  // The steps that lead to the two keys at the cut also put all others on their side of it.
  std::array<bool, kMostMembers> matters{};
  matters[keep - 1] = matters[keep] = true;
  for (auto step = sorting_.rbegin(); step != sorting_.rend(); ++step) {
    bool& low = matters[step->low / sizeof(Keys)];
    bool& high = matters[step->high / sizeof(Keys)];
    low = high = low || high;
    if (low) selecting_.push_back(*step);
  }
  std::ranges::reverse(selecting_);
}

void LaneRanker::select(std::span<Lane> lanes) {
  assert(lanes.size() <= kLanes);
  widest([&](auto width) {
    using Own = Pass<width()>;
    auto* places = reinterpret_cast<typename Own::Place*>(places_.data());
    Own{lanes, size_, keep_, order_.data(), standing_.data(), places}.run(*this);
  });
}

}  // namespace blemo
