#include "search/hybrid/visits.hpp"

#include "core/hash.hpp"
#include "follower/responders/enumerating_responder.hpp"
#include "follower/responders/optimist.hpp"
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

Visits::Visits(const Evaluator& problem, const Responder::Traits& follower)
    : variables_(static_cast<double>(problem.shape(kUpper).space.movable(true).size())),
      are_answers_listed_(follower.lists_answers) {
  const double points = problem.shape(kUpper).space.points();
  const bool is_small = points <= Optimist::kMostChoices || is_small_and_discrete(problem);
  const bool tells_all = problem.shape(kLower).objectives == 1 || follower.lists_answers ||
                         (problem.followers_weights() == 1 &&
                          (follower.asks_the_leader || points <= Optimist::kMostChoices));
  if (!problem.shape(kUpper).space.movable(false).empty() || variables_ == 0 || !tells_all ||
      !is_on<"visits">())
    return;
  space_size_ = points;
  is_tried_whole_ = is_small;
}

bool Visits::are_complete() const {
  return are_answers_listed_ && static_cast<double>(hashes_.size()) >= whole_size();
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
  return is_tried_whole_ || seen - seen_at_progress_ < wait ||
         seen > VisitTuning::kWorthFinishing * space_size_;
}

}  // namespace blemo
