#include "search/hybrid/parents.hpp"

#include "core/even_points.hpp"
#include "runtime/switch.hpp"

namespace blemo {

double serial_of(double number, std::uint64_t seed) {
  constexpr double kStarts = 1e6;
  return kStarts * Random(~seed).uniform() + number;
}

double any_step_size(Random& random) {
  constexpr double kExploringChance = 0.6;
  constexpr double kFinest = 1e-7;
  constexpr double kFine = 3e-3;
  constexpr double kWidest = 0.5;
  return random.chance(kExploringChance) ? random.log_uniform(kFine, kWidest)
                                         : random.log_uniform(kFinest, kFine);
}

ConstSolution Parents::by_tournament(Random& random) const {
  assert(!population.empty());
  const std::size_t first = random.below(population.size());
  return population[std::min(first, random.below(population.size()))];
}

ConstSolution Parents::any(Random& random) const {
  constexpr double kFromFront = 0.4;
  constexpr double kFromBest = 0.2;
  const bool from_archive =
      !archive.empty() && random.chance(archive.is_front() ? kFromFront : kFromBest);
  return from_archive ? archive[random.below(archive.size())] : by_tournament(random);
}

std::size_t Parents::neighbour(std::size_t position, double looseness, Random& random) const {
  assert(archive.is_front() && position < archive.size() && looseness >= 1);
  const std::size_t size = archive.size();
  if (spans.size() == 2) {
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

std::pair<std::size_t, std::size_t> Parents::wide_gap(double compared, Random& random) const {
  // On a surface, finding a neighbour takes a search.
  if (spans.size() > 2) compared = 1 + std::sqrt(compared / 2);
  std::pair<std::size_t, std::size_t> gap;
  for (int left = static_cast<int>(compared); left > 0; --left) {
    const std::size_t a = random.below(archive.size());
    const std::size_t b = neighbour(a, 1, random);
    if (archive.worth_of_gap(a, b, spans) >= archive.worth_of_gap(gap.first, gap.second, spans))
      gap = {a, b};
  }
  return gap;
}

void Parents::add_difference(Solution child, double factor, ConstSolution to,
                             ConstSolution from) const {
  const SolutionLayout& layout = child.layout();
  for (const Part genes : {xl_is_predicted ? layout.variables : layout.xu, layout.weights}) {
    for (std::size_t j = genes.first; j < genes.end(); ++j) {
      const bool is_label = j < layout.xl.first
                                ? upper.unordered[j]
                                : j < layout.xl.end() && lower.unordered[j - layout.xl.first];
      if (!is_label) {
        child.row()[j] += factor * (to.row()[j] - from.row()[j]);
      } else if (std::abs(factor) >= 0.5 && to.row()[j] != from.row()[j]) {
        child.row()[j] = (factor > 0 ? to : from).row()[j];
      }
    }
  }
}

// Most variables only lead towards the front. Those that lead along it also lead to its other
// parts, so they are chosen by how far two of its members differ in them.
std::size_t Parents::any_variable(Level level, Random& random) const {
  constexpr int kTriesForAFreeVariable = 20;
  constexpr double kAlongFrontChance = 0.6;
  constexpr double kSlightDistance = 0.01;
  const Space& space = level == kUpper ? upper : lower;
  std::size_t chosen = random.below(space.size());
  for (int attempt = 0; attempt < kTriesForAFreeVariable && space.width(chosen) == 0; ++attempt)
    chosen = random.below(space.size());
  if (level == kLower || !archive.is_front() || !random.chance(kAlongFrontChance) ||
      !is_on<"variables_along_front">())
    return chosen;
  const ConstSpan a = archive[random.below(archive.size())].xu();
  const ConstSpan b = archive[random.below(archive.size())].xu();
  double total = kSlightDistance;
  for (std::size_t v = 0; v < a.size(); ++v) {
    if (a[v] == b[v]) continue;
    const double distance = std::abs(a[v] - b[v]) / upper.length(v, a[v]);
    total += distance;
    if (random.chance(distance / total)) chosen = v;
  }
  return chosen;
}

void Parents::nudge(Solution child, Level level, double step_size, Random& random) const {
  constexpr double kBoundsChance = 0.5;
  if (level == kLower && !xl_is_a_gene) return;
  const Space& space = level == kUpper ? upper : lower;
  const Span x = level == kUpper ? child.xu() : child.xl();
  const std::size_t v = any_variable(level, random);
  if (space.unordered[v]) {
    x[v] = space.other_value(v, x[v], random);
    return;
  }
  // Features near the origin do not rule out a better basin elsewhere within such bounds.
  const bool spans_bounds =
      level == kUpper && space.is_plausibly_wide(v) && random.chance(kBoundsChance);
  double step =
      step_size * random.normal() * (spans_bounds ? space.width(v) : space.length(v, x[v]));
  if (space.integer[v]) {
    step = std::copysign(std::max(std::abs(step), 1.0), step);
    if (x[v] == (step > 0 ? space.high[v] : space.low[v])) step = -step;
  }
  x[v] += step;
}

void Parents::sample_anywhere(Solution child, Random& random, double serial) const {
  constexpr std::size_t kMostEvenVariables = 4;
  std::ranges::fill(child.row(), 0.0);
  assign(child.xu(), upper.sample(random));
  if (serial >= 0 && upper.size() <= kMostEvenVariables) {
    const Vector strides = even_strides(upper.size());
    for (std::size_t v = 0; v < upper.size(); ++v) {
      // Every other sample of such wide bounds stays near the features.
      if (!upper.is_wide(v) || (upper.is_plausibly_wide(v) && std::fmod(serial, 2) < 1))
        child.xu()[v] = upper.at(v, fraction_of(serial * strides[v]));
    }
  }
  if (xl_is_a_gene) assign(child.xl(), lower.sample(random));
  draw_weights(child, random);
}

void Parents::set_level(Solution child, std::size_t variable, double share) const {
  if (!upper.is_wide(variable) && !upper.unordered[variable])
    child.xu()[variable] = upper.at(variable, share);
}

void Parents::draw_weights(Solution child, Random& random) {
  for (double& weight : child.weights()) weight = -std::log(1 - random.uniform());
}

void Parents::make_valid(Solution child) const {
  constexpr double kTiny = 1e-12;
  constexpr double kHuge = 1e12;
  upper.snap(child.xu());
  lower.snap(child.xl());
  for (double& weight : child.weights()) weight = weight > kTiny ? std::min(weight, kHuge) : kTiny;
  normalise_sum(child.weights());
}

}  // namespace blemo
