#include "search/hybrid/visits.hpp"

#include "core/hash.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct VisitTuning {
  // Swaps lead from a point to about a quarter of n^2 others, so this covers the neighbours of a
  // dozen good points.
  static constexpr double kPerPairOfVariables = 3;
  static constexpr double kMostWaited = 20'000;
  // A space is finished once this share of it has been seen.
  static constexpr double kWorthFinishing = 0.25;
  // Generations in a row without a new xu, after which the rest is taken to break the limits.
  static constexpr double kMostBarren = 2;
};

}  // namespace

Visits::Visits(const LevelShape& leader, const LevelShape& follower)
    : variables_(static_cast<double>(leader.space.movable(true).size())) {
  if (!leader.space.movable(false).empty() || variables_ == 0 || follower.objectives > 1 ||
      !is_on<"visits">())
    return;
  space_size_ = 1;
  for (std::size_t v = 0; v < leader.variables(); ++v) space_size_ *= leader.space.width(v) + 1;
}

bool Visits::has(ConstSpan xu) const {
  return std::ranges::binary_search(hashes_.values(), hash_of(xu));
}

void Visits::add(ConstSpan xu) {
  if (!are_kept() || has(xu)) return;
  const double hash = hash_of(xu);
  const auto position = std::ranges::lower_bound(hashes_.values(), hash) - hashes_.values().begin();
  hashes_.insert(static_cast<std::size_t>(position), {&hash, 1});
}

void Visits::remove(ConstSpan xu) {
  if (!has(xu)) return;
  const auto position =
      std::ranges::lower_bound(hashes_.values(), hash_of(xu)) - hashes_.values().begin();
  hashes_.erase(static_cast<std::size_t>(position));
}

void Visits::note_generation(bool made_progress, bool found_new) {
  if (made_progress) seen_at_progress_ = static_cast<double>(hashes_.size());
  barren_ = found_new ? 0 : barren_ + 1;
}

bool Visits::want_more() const {
  const auto seen = static_cast<double>(hashes_.size());
  if (seen >= space_size_ || barren_ >= VisitTuning::kMostBarren) return false;
  const double wait =
      std::min(VisitTuning::kPerPairOfVariables * square(variables_), VisitTuning::kMostWaited);
  return seen - seen_at_progress_ < wait || seen > VisitTuning::kWorthFinishing * space_size_;
}

}  // namespace blemo
