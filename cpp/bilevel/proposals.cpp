#include "bilevel/proposals.hpp"

#include <numeric>

namespace blemo {
namespace {

// Moves a random variable by about `reach` of its range, and an integer by at least one.
void nudge(const Space& space, double* x, double reach, Random& random) {
  std::size_t v = random.below(space.size());
  for (int attempt = 0; attempt < 20 && space.width(v) == 0; ++attempt)
    v = random.below(space.size());
  double step = reach * random.normal() * space.width(v);
  if (space.integer[v]) {
    step = std::copysign(std::max(std::abs(step), 1.0), step);
    if (x[v] == (step > 0 ? space.high[v] : space.low[v])) step = -step;
  }
  x[v] += step;
}

double any_reach(Random& random) {
  return random.chance(0.6) ? random.log_uniform(3e-3, 0.5) : random.log_uniform(1e-7, 3e-3);
}

}  // namespace

Proposer::Proposer(const Evaluator& problem, const Record& record, const Table& population,
                   const Archive& archive, const Vector& spans)
    : upper_(problem.shape(kUpper).space),
      lower_(problem.shape(kLower).space),
      record_(record),
      population_(population),
      archive_(archive),
      spans_(spans) {}

void Proposer::propose(Move move, bool by_weights, double* child, Random& random) const {
  const auto copy_parent = [&] { std::copy_n(parent(random), record_.width, child); };
  switch (move) {
    case Move::kFillGap: fill_gap(child, random); break;
    case Move::kNearDifference: move_among_neighbours(child, random); break;
    case Move::kDifference: move_across_population(child, random); break;
    case Move::kBlend: blend(child, random); break;
    case Move::kRestart:
    case Move::kFreshDescent: restart(child, random); break;
    case Move::kRepair: {
      constexpr std::array kFirstMoves = {Move::kFillGap, Move::kFillGap, Move::kNearDifference,
                                          Move::kMutateLeader, Move::kMutateFollower};
      return propose(kFirstMoves[random.below(kFirstMoves.size())], by_weights, child, random);
    }
    case Move::kMutateLeader:
      copy_parent();
      do {
        nudge(upper_, child, any_reach(random), random);
      } while (random.chance(0.2));
      if (random.chance(0.15)) nudge(lower_, child + record_.xl, any_reach(random), random);
      break;
    case Move::kMutateFollower:
      copy_parent();
      if (by_weights && random.chance(0.7)) {
        mutate_weights(child, random);
      } else {
        nudge(lower_, child + record_.xl, any_reach(random), random);
      }
      break;
    case Move::kHop:
      copy_parent();
      do {
        nudge(upper_, child, random.log_uniform(0.02, 0.6), random);
      } while (random.chance(0.4));
      break;
    case Move::kDescend:
    case Move::kDescendTies: copy_parent(); break;
  }
  make_valid(child);
}

const double* Proposer::from_population(Random& random) const {
  const std::size_t first = random.below(population_.size());
  return population_[std::min(first, random.below(population_.size()))];
}

const double* Proposer::parent(Random& random) const {
  const bool from_archive = !archive_.empty() && random.chance(has_front() ? 0.4 : 0.2);
  return from_archive ? archive_[random.below(archive_.size())] : from_population(random);
}

double Proposer::separation(std::size_t a, std::size_t b) const {
  double total = 0;
  for (std::size_t k = 0; k < spans_.size(); ++k) {
    total += square((archive_.objectives(a)[k] - archive_.objectives(b)[k]) / spans_[k]);
  }
  return total;
}

// Another member of the archive, among about the `looseness` nearest.
std::size_t Proposer::neighbour(std::size_t position, double looseness, Random& random) const {
  const std::size_t size = archive_.size();
  if (spans_.size() == 2) {
    const std::size_t offset =
        1 + random.below(std::min(static_cast<std::size_t>(looseness), size / 2));
    const bool forwards = position < offset || (position + offset < size && random.chance(0.5));
    return forwards ? position + offset : position - offset;
  }
  const auto draws = static_cast<std::size_t>(static_cast<double>(size) / (4 * looseness)) + 1;
  std::size_t nearest = (position + 1) % size;
  for (std::size_t i = 0; i < draws; ++i) {
    const std::size_t other = (position + 1 + random.below(size - 1)) % size;
    if (i == 0 || separation(position, other) < separation(position, nearest)) nearest = other;
  }
  return nearest;
}

void Proposer::add_difference(double* child, double factor, const double* to,
                              const double* from) const {
  for (std::size_t j = 0; j < record_.upper; ++j) child[j] += factor * (to[j] - from[j]);
  for (std::size_t j = record_.weights; j < record_.violation; ++j) {
    child[j] += factor * (to[j] - from[j]);
  }
}

void Proposer::fill_gap(double* child, Random& random) const {
  if (!has_front()) return move_across_population(child, random);
  // A tournament of varying size: the widest gaps may be real ones that nothing can fill.
  std::size_t position = 0;
  std::size_t other = 0;
  const int entrants = static_cast<int>(random.log_uniform(2, spans_.size() == 2 ? 60 : 6));
  for (int i = 0; i < entrants; ++i) {
    const std::size_t a = random.below(archive_.size());
    const std::size_t b = neighbour(a, 1, random);
    if (separation(a, b) < separation(position, other)) continue;
    position = a;
    other = b;
  }
  if (random.chance(0.05)) position = random.chance(0.5) ? 0 : archive_.size() - 1;
  std::copy_n(archive_[position], record_.width, child);
  if (position != 0 && position + 1 != archive_.size() && random.chance(0.75)) {
    add_difference(child, random.uniform(0.3, 0.7), archive_[other], archive_[position]);
  } else {
    const double* behind = archive_[neighbour(position, 4, random)];
    add_difference(child, random.log_uniform(0.1, 2), archive_[position], behind);
  }
}

void Proposer::move_among_neighbours(double* child, Random& random) const {
  if (!has_front()) return move_across_population(child, random);
  const std::size_t position = random.below(archive_.size());
  const double looseness = random.log_uniform(2, 4 + static_cast<double>(archive_.size()) / 4);
  std::copy_n(archive_[position], record_.width, child);
  const double* to = archive_[neighbour(position, looseness, random)];
  const double* from = archive_[neighbour(position, looseness, random)];
  add_difference(child, random.uniform(0.2, 1), to, to == from ? archive_[position] : from);
}

void Proposer::move_across_population(double* child, Random& random) const {
  const std::size_t size = population_.size();
  const double* base = from_population(random);
  std::copy_n(base, record_.width, child);
  // A factor of exactly one carries a repeating pattern of optima on to its next member.
  const double factor = random.chance(0.15) ? 1 : random.uniform(0.3, 0.9);
  if (random.chance(0.5))
    add_difference(child, factor, population_[random.below(1 + size / 6)], base);
  const std::size_t to = random.below(size);
  const std::size_t from = (to + 1 + random.below(std::max<std::size_t>(size - 1, 1))) % size;
  add_difference(child, factor, population_[to], population_[from]);
  if (upper_.size() == 1 || random.chance(0.6)) return;

  // Moving a few variables alone keeps what the others have achieved.
  const std::size_t moved = random.below(upper_.size());
  for (std::size_t j = 0; j < record_.upper; ++j) {
    if (j >= record_.xl || (j != moved && random.chance(0.8))) child[j] = base[j];
  }
}

// A normal sample with the covariance of the leading members, which follows a ridge or an edge.
void Proposer::blend(double* child, Random& random) const {
  const std::size_t leading = 1 + population_.size() / 3 + random.below(1 + population_.size() / 6);
  const double share = 1 / static_cast<double>(leading);
  const double* best = population_[0];
  Vector centre(best, best + record_.width);
  for (std::size_t i = 1; i < leading; ++i)
    add_difference(centre.data(), share, population_[i], best);
  std::ranges::copy(centre, child);
  add_difference(child, random.uniform(0, 1.2), best, centre.data());
  const double spread = random.log_uniform(1, 2) * std::sqrt(share);
  for (std::size_t i = 0; i < leading; ++i) {
    add_difference(child, spread * random.normal(), population_[i], centre.data());
  }
}

void Proposer::mutate_weights(double* child, Random& random) const {
  const double reach = random.log_uniform(1e-3, 0.7);
  for (std::size_t j = record_.weights; j < record_.violation; ++j)
    child[j] += reach * random.normal();
}

void Proposer::restart(double* child, Random& random) const {
  std::fill_n(child, record_.width, 0.0);
  std::ranges::copy(upper_.sample(random), child);
  std::ranges::copy(lower_.sample(random), child + record_.xl);
  for (std::size_t j = record_.weights; j < record_.violation; ++j) {
    child[j] = -std::log(1 - random.uniform());
  }
}

void Proposer::make_valid(double* child) const {
  upper_.snap(child);
  lower_.snap(child + record_.xl);
  const std::span<double> weights(child + record_.weights, record_.lower_objectives());
  for (double& weight : weights) weight = weight > 1e-12 ? std::min(weight, 1e12) : 1e-12;
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
}

}  // namespace blemo
