#include "bilevel/archive.hpp"

#include <functional>

#include "runtime/switch.hpp"

namespace blemo {
namespace {

constexpr double kDropped = -1;

}  // namespace

Archive::Archive(std::size_t width, Part objectives, std::size_t limit, std::size_t room)
    : width_(width),
      part_(objectives),
      limit_(limit),
      room_(std::max(limit, room)),
      objectives_(objectives.size),
      spans_(objectives.size) {}

void Archive::reserve() {
  const std::size_t most = room_ + room_ / 4 + 2;
  assert(records_.empty());
  reserved_ = most;
  const Vector blank(width_);
  for (std::size_t slot = most; slot-- > 0;) {
    records_.emplace_back(blank);
    vacant_.push_back(static_cast<Index>(slot));
  }
  objectives_.resize(most);
  for (auto* indices : {&order_, &before_, &after_}) indices->reserve(most);
  spacing_.reserve(most);
  heap_.reserve(most);
}

void Archive::vacate(Index slot) {
  vacant_.push_back(slot);
  if (slot >= reserved_) records_[slot] = {};
}

// A bisection without branches, half of which would be mispredicted.
std::size_t Archive::count_not_above(double first_objective) const {
  if (empty()) return 0;
  std::size_t first = 0;
  for (std::size_t count = size(); count > 1; count -= count / 2)
    first +=
        count / 2 * static_cast<std::size_t>(objectives(first + count / 2)[0] <= first_objective);
  return first + (objectives(first)[0] <= first_objective ? 1 : 0);
}

bool Archive::covers(ConstSpan values) const {
  for (std::size_t i = count_not_above(values[0]); i-- > 0;) {
    if (no_worse(objectives(i), values)) return true;
    if (part_.size <= 2) break;  // Earlier members are worse in the second objective.
  }
  return false;
}

bool Archive::insert(ConstSpan added, SharedRows* evicted) {
  const ConstSpan values = part_.of(added);
  assert(all_finite(values));
  if (covers(values)) return false;
  std::size_t place = count_not_above(values[0]);
  while (place > 0 && objectives(place - 1)[0] == values[0]) --place;

  std::size_t kept = place;
  std::size_t next = place;
  for (; next < size(); ++next) {
    if (no_worse(values, objectives(next))) {
      if (evicted != nullptr) evicted->push_back(records_[order_[next]]);
      vacate(order_[next]);
    } else if (part_.size <= 2) {
      break;
    } else {
      order_[kept++] = order_[next];
    }
  }
  const auto at = [&](std::size_t i) { return order_.begin() + static_cast<std::ptrdiff_t>(i); };
  order_.erase(at(kept), at(next));

  if (vacant_.empty()) {
    vacant_.push_back(static_cast<Index>(records_.size()));
    records_.emplace_back();
    objectives_.resize(records_.size());
  }
  SharedRow& row = records_[vacant_.back()];
  if (vacant_.back() < reserved_) {
    assign(row.edit(), added);
  } else {
    row = SharedRow(added);
  }
  assign(objectives_[vacant_.back()], values);
  // Ties in the first objective go by the others, so the order depends on the members alone.
  while (place < size() && std::ranges::lexicographical_compare(objectives(place), values)) {
    ++place;
  }
  order_.insert(at(place), vacant_.back());
  vacant_.pop_back();
  return true;
}

void Archive::erase(std::size_t position) {
  assert(position < size());
  vacate(order_[position]);
  order_.erase(order_.begin() + static_cast<std::ptrdiff_t>(position));
}

void Archive::thin_if_overfull() {
  constexpr std::size_t kMostSpareNumbers = 4'000'000;
  if (size() > room_ + std::min(room_ / 4, kMostSpareNumbers / width_)) thin(room_);
}

SharedRows Archive::front() const {
  if (size() <= limit_) return members();
  Archive thinned = *this;
  thinned.thin(limit_);
  return thinned.members();
}

SharedRows Archive::members() const {
  SharedRows rows;
  rows.reserve(size());
  for (const Index slot : order_) rows.push_back(records_[slot]);
  return rows;
}

Vector Archive::spans() const {
  Vector spans(part_.size);
  measure_spans(spans);
  return spans;
}

std::pair<double, double> Archive::range(std::size_t objective) const {
  double low = kInfinity;
  double high = -kInfinity;
  const std::size_t stride = part_.size == 2 && size() > 1 ? size() - 1 : 1;
  for (std::size_t i = 0; i < size(); i += stride) {
    low = std::min(low, objectives(i)[objective]);
    high = std::max(high, objectives(i)[objective]);
  }
  return {low, high};
}

std::size_t Archive::best(std::size_t objective) const {
  std::size_t found = 0;
  const std::size_t stride = part_.size == 2 && size() > 1 ? size() - 1 : 1;
  for (std::size_t i = 0; i < size(); i += stride)
    found = objectives(i)[objective] < objectives(found)[objective] ? i : found;
  return found;
}

void Archive::measure_spans(Vector& spans) const {
  for (std::size_t k = 0; k < part_.size; ++k) {
    const auto [low, high] = range(k);
    spans[k] = high > low ? std::min(high - low, 1e308) : 1;
  }
}

double Archive::lead_of(ConstSpan values, const Vector& spans) const {
  const auto lag = [&](Index slot, std::size_t k) {
    return (objectives_[slot][k] - values[k]) / spans[k];
  };
  auto first = order_.begin();
  auto last = order_.end();
  if (part_.size == 2) {
    // One lag rises along the chain and the other falls: the best member is where they cross.
    const auto crossing =
        std::partition_point(first, last, [&](Index slot) { return lag(slot, 0) < lag(slot, 1); });
    if (crossing != first) first = crossing - 1;
    if (crossing != last) last = crossing + 1;
  }
  double least = kInfinity;
  for (; first != last; ++first) {
    double worst = -kInfinity;
    for (std::size_t k = 0; k < part_.size; ++k) worst = std::max(worst, lag(*first, k));
    least = std::min(least, worst);
  }
  return least;
}

double Archive::squared_distance(std::size_t a, std::size_t b) const {
  double sum = 0;
  for (std::size_t k = 0; k < part_.size; ++k) {
    sum += square(std::min(std::abs(objectives(a)[k] - objectives(b)[k]), 1e308) / spans_[k]);
  }
  return sum;
}

void Archive::thin(std::size_t most) {
  measure_spans(spans_);
  spacing_.assign(size(), kInfinity);
  if (part_.size == 2) {
    mark_crowded_along_chain(most);
  } else {
    mark_crowded_in_space(most);
  }
  std::size_t kept = 0;
  for (std::size_t i = 0; i < size(); ++i) {
    if (spacing_[i] == kDropped) {
      vacate(order_[i]);
    } else {
      order_[kept++] = order_[i];
    }
  }
  order_.resize(kept);
}

// Drops, one at a time, the member whose loss widens its gap least. The two ends stay.
void Archive::mark_crowded_along_chain(std::size_t most) {
  const auto count = static_cast<Index>(size());
  before_.resize(count);
  after_.resize(count);
  const auto cost = [&](Index i) {
    return squared_distance(before_[i], i) * squared_distance(i, after_[i]);
  };
  heap_.clear();
  for (Index i = 1; i + 1 < count; ++i) {
    before_[i] = i - 1;
    after_[i] = i + 1;
    heap_.emplace_back(cost(i), i);
  }
  std::make_heap(heap_.begin(), heap_.end(), std::greater<>());
  for (std::size_t left = count; left > most && !heap_.empty();) {
    std::pop_heap(heap_.begin(), heap_.end(), std::greater<>());
    const auto [listed_cost, i] = heap_.back();
    // Costs only rise as neighbours go, so an outdated entry is simply listed again.
    if (cost(i) > listed_cost) {
      heap_.back().first = cost(i);
      std::push_heap(heap_.begin(), heap_.end(), std::greater<>());
      continue;
    }
    heap_.pop_back();
    after_[before_[i]] = after_[i];
    before_[after_[i]] = before_[i];
    spacing_[i] = kDropped;
    --left;
  }
}

// Drops, one at a time, the member nearest to another. Each objective's best member stays.
void Archive::mark_crowded_in_space(std::size_t most) {
  const auto count = static_cast<Index>(size());
  Indices& nearest = before_;
  Indices& is_extreme = after_;
  nearest.assign(count, count);
  is_extreme.assign(count, 0);
  for (std::size_t k = 0; k < part_.size; ++k) is_extreme[best(k)] = 1;
  const bool is_shifted = part_.size >= kManyObjectives && is_on<"shifted_density">();
  const auto find_nearest = [&](Index i) {
    spacing_[i] = kInfinity;
    if (is_extreme[i] != 0) return;
    // Walks outwards until the first objective alone puts the rest further away.
    for (const Index direction : {Index{1}, ~Index{0}}) {
      for (Index j = i + direction; j < count; j += direction) {
        const bool may_stop = !is_shifted || direction == 1;
        if (may_stop && square((objectives(j)[0] - objectives(i)[0]) / spans_[0]) > spacing_[i])
          break;
        const double distance = is_shifted ? squared_lead(objectives(i), objectives(j), spans_)
                                           : squared_distance(i, j);
        if (spacing_[j] == kDropped || distance >= spacing_[i]) continue;
        spacing_[i] = distance;
        nearest[i] = j;
      }
    }
  };
  for (Index i = 0; i < count; ++i) find_nearest(i);
  for (std::size_t left = count; left > most; --left) {
    Index dropped = count;
    for (Index i = 0; i < count; ++i) {
      if (spacing_[i] != kDropped && (dropped == count || spacing_[i] < spacing_[dropped])) {
        dropped = i;
      }
    }
    spacing_[dropped] = kDropped;
    for (Index i = 0; i < count; ++i) {
      if (nearest[i] == dropped && spacing_[i] != kDropped) find_nearest(i);
    }
  }
}

}  // namespace blemo
