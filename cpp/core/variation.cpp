#include "core/variation.hpp"

#include "core/fast_math.hpp"
#include "core/ranking.hpp"
#include "core/simd.hpp"

namespace blemo {
namespace {

constexpr std::size_t kBlockGenes = 320;

// The default index makes eta + 1 a whole number, whose power needs only a few products.
// Requires 0 <= base <= 1.
void raise(float* bases, std::size_t count, double exponent) {
  if (exponent == 21) {
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
      const float base = greater(bases[i], 0x1p-4F);
      const float fourth = (base * base) * (base * base);
      const float sixteenth = (fourth * fourth) * (fourth * fourth);
      bases[i] = sixteenth * (fourth * base);
    }
    return;
  }
  const auto power = static_cast<float>(exponent);
#pragma omp simd
  for (std::size_t i = 0; i < count; ++i) bases[i] = fast_pow(greater(bases[i], 1e-30F), power);
}

}  // namespace

void hold_tournaments(const Index* rank, const double* crowding, std::size_t size, Index* winners,
                      std::size_t count, Random& random) {
  for (std::size_t i = 0; i < count; ++i) {
    const std::uint64_t bits = random.bits();
    const Index a = word_below(static_cast<std::uint32_t>(bits), size);
    const Index b = word_below(static_cast<std::uint32_t>(bits >> 32), size);
    winners[i] = b + (a - b) * crowded_better(rank, crowding, a, b);
  }
}

Variation::Variation(const Space& space, const VariationSettings& settings, std::size_t children)
    : space_(&space),
      settings_(settings),
      children_(children),
      pairs_((children + 1) / 2),
      integers_(space.movable(true)),
      labels_(space.movable_integers(true)),
      block_variables_(std::clamp<std::size_t>(kBlockGenes / pairs_, 1, space.size())),
      couple_crosses_(padded(pairs_)) {
  const double expected =
      settings.mutation_probability * static_cast<double>(children * space.size());
  mutant_block_ = padded(
      std::min(kBlockGenes, static_cast<std::size_t>(expected + 1.5 * std::sqrt(expected)) + 1));
  const std::size_t capacity = std::max(padded(block_variables_ * pairs_), mutant_block_);
  if (settings.mutation_probability > 0) {
    gap_per_log_ = static_cast<float>(
        std::max(std::numbers::ln2 / std::log1p(-settings.mutation_probability), -1e30));
  }
  floats_.resize(2 * capacity);
  coins_.resize(capacity);
  mutant_variable_.resize(mutant_block_);
  mutant_child_.resize(mutant_block_);
  for (std::size_t v = 0; v < space.size(); ++v)
    per_width_.push_back(1 / (space.width(v) + 1e-300));
}

void Variation::cross(Mates mothers, Mates fathers, Rows<double> children, Random& random) {
  widest([&] {
    const RandomWords words = random.words();
    const auto probability = static_cast<float>(settings_.crossover_probability);
    double* couple_crosses = couple_crosses_.data();
    const auto couples = static_cast<Index>(padded(pairs_));
#pragma omp simd
    for (Index i = 0; i < couples; ++i)
      couple_crosses[i] = unit_float(words[i]) < probability ? 1.0F : 0.0F;

    for (std::size_t start = 0; start < space_->size(); start += block_variables_) {
      const std::size_t variables = std::min(block_variables_, space_->size() - start);
      draw_shares(padded(variables * pairs_), random);
      for (std::size_t v = start; v < start + variables; ++v) {
        if (cross_row(v, mothers, fathers, &floats_[(v - start) * pairs_], children[v])) {
          redraw_outside(v, mothers, fathers, children[v], random);
        }
      }
    }
  });
  for (const Index v : integers_) {
    for (std::size_t i = 0; i < children_; ++i) children[v][i] = space_->snap(v, children[v][i]);
  }
  for (const Index v : labels_) {
    for (std::size_t i = 0; i < pairs_; ++i) {
      double first = mothers.variables[v][mothers.columns[i]];
      double second = fathers.variables[v][fathers.columns[i]];
      if (couple_crosses_[i] != 0 && random.chance(0.5)) std::swap(first, second);
      children[v][i] = first;
      if (pairs_ + i < children_) children[v][pairs_ + i] = second;
    }
  }
}

// Draws how far each gene moves towards the other parent's, as a share of their gap: (1 -+ beta) /
// 2 for the spread beta of unbounded SBX, or 0 for the half of the genes that are not crossed.
inline void Variation::draw_shares(std::size_t genes, Random& random) {
  const RandomWords words = random.words();
  const auto root = static_cast<float>(1 / (settings_.crossover_eta + 1));
  const auto count = static_cast<Index>(genes);
  float* shares = floats_.data();
  std::uint32_t* coins = coins_.data();
  // Two short loops run faster than one long one, whose dependent steps outgrow the processor's
  // window.
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    coins[i] = words[i];
    shares[i] = root * fast_log2(unit_float(coins[i]));
  }
  const auto negated_if_odd = [](float value, std::uint32_t coin) {
    return std::bit_cast<float>(std::bit_cast<std::uint32_t>(value) ^ (coin << 31));
  };
  // Three coins decide whether the children spread out, whether they swap, and whether they cross.
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const float beta = fast_exp2(negated_if_odd(shares[i], coins[i]));
    const float share = 0.5F - 0.5F * negated_if_odd(beta, coins[i] >> 1);
    shares[i] = (coins[i] & 4) != 0 ? share : 0;
  }
}

// Returns whether any child lies outside the bounds.
inline bool Variation::cross_row(std::size_t variable, Mates mothers, Mates fathers,
                                 const float* shares, double* row) const {
  const double* mother_row = mothers.variables[variable];
  const double* father_row = fathers.variables[variable];
  const double* couple_crosses = couple_crosses_.data();
  const double low = space_->low[variable];
  const double high = space_->high[variable];
  // A difference that is negative leaves its sign bit in here.
  std::int64_t signs = 0;
  const auto room = [&](double a, double b) {
    return std::bit_cast<std::int64_t>(lesser(lesser(a, b) - low, high - greater(a, b)));
  };
  const std::size_t pairs = pairs_;
  const std::size_t whole_pairs = children_ - pairs;
#pragma omp simd simdlen(4) reduction(| : signs)
  for (std::size_t i = 0; i < whole_pairs; ++i) {
    const double mother = mother_row[mothers.columns[i]];
    const double father = father_row[fathers.columns[i]];
    const double move = shares[i] * couple_crosses[i] * (father - mother);
    row[i] = mother + move;
    row[pairs + i] = father - move;
    signs |= room(mother + move, father - move);
  }
  if (whole_pairs < pairs) {
    const std::size_t i = whole_pairs;
    const double mother = mother_row[mothers.columns[i]];
    row[i] = mother + shares[i] * couple_crosses[i] * (father_row[fathers.columns[i]] - mother);
    signs |= room(row[i], row[i]);
  }
  return signs < 0;
}

// Bounded SBX is the unbounded distribution cut off at the bound. Keeping the children that fall
// inside, and drawing the rare others from the cut-off distribution, gives just that.
inline void Variation::redraw_outside(std::size_t variable, Mates mothers, Mates fathers,
                                      double* row, Random& random) const {
  const double low = space_->low[variable];
  const double high = space_->high[variable];
  const auto exponent = static_cast<float>(settings_.crossover_eta + 1);
  for (std::size_t child = 0; child < children_; ++child) {
    if (row[child] >= low && row[child] <= high) continue;
    const std::size_t couple = child < pairs_ ? child : child - pairs_;
    const double mother = mothers.variables[variable][mothers.columns[couple]];
    const double father = fathers.variables[variable][fathers.columns[couple]];
    const double middle = 0.5 * (mother + father);
    const double bound = row[child] < low ? low : high;
    const double half_gap = std::copysign(0.5 * (mother - father), bound - middle);
    const auto closeness =
        static_cast<float>(lesser(greater(half_gap / (bound - middle), 1e-30), 1.0));
    const float mass =
        unit_float(static_cast<std::uint32_t>(random.bits())) * (2 - fast_pow(closeness, exponent));
    const float beta = fast_pow(mass <= 1 ? mass : 1 / (2 - mass), 1 / exponent);
    row[child] = lesser(greater(middle + beta * half_gap, low), high);
  }
}

void Variation::mutate(Rows<double> children, Random& random) {
  if (settings_.mutation_probability <= 0) return;
  widest([&] {
    for (std::size_t position = 0; position < children_ * space_->size();) {
      mutate_picked(pick_mutants(position, random), children, random);
    }
  });
}

// Skips from one mutated gene to the next by geometric gaps, a draw per mutant and not per gene.
inline std::size_t Variation::pick_mutants(std::size_t& position, Random& random) {
  const RandomWords words = random.words();
  const float per_log = gap_per_log_;
  std::uint32_t* gaps = coins_.data();
  const auto block = static_cast<Index>(mutant_block_);
#pragma omp simd
  for (Index i = 0; i < block; ++i) {
    gaps[i] = static_cast<std::int32_t>(lesser(fast_log2(unit_float(words[i])) * per_log, 2e9F));
  }
  const std::size_t total = children_ * space_->size();
  Index* variables = mutant_variable_.data();
  Index* children = mutant_child_.data();
  std::size_t count = 0;
  std::size_t next = position;
  for (Index i = 0; i < block; ++i) {
    next += gaps[i];
    children[i] = static_cast<Index>(lesser(next, total));
    count += next++ < total;
  }
  position = next;
  const auto per_variable = static_cast<Index>(children_);
  const double per_child = 1 / static_cast<double>(per_variable);
#pragma omp simd
  for (Index i = 0; i < block; ++i) {
    variables[i] =
        static_cast<std::int32_t>((static_cast<std::int32_t>(children[i]) + 0.5) * per_child);
    children[i] -= variables[i] * per_variable;
  }
  return count;
}

inline void Variation::mutate_picked(std::size_t count, Rows<double> children, Random& random) {
  const auto lanes = static_cast<Index>(padded(count));
  float* steps = floats_.data();
  float* draws = steps + lanes;
  const double* low = space_->low.data();
  const double* high = space_->high.data();
  const RandomWords words = random.words();
#pragma omp simd
  for (Index i = 0; i < lanes; ++i) {
    draws[i] = 2 * unit_float(words[i]) - 1;
    steps[i] = 1;
  }
  const double* per_width = per_width_.data();
  for (std::size_t i = 0; i < count; ++i) {
    const Index v = mutant_variable_[i];
    steps[i] = static_cast<float>((children[v][mutant_child_[i]] - low[v]) * per_width[v]);
  }
  // One minus the room towards the bound that the draw's sign points at.
#pragma omp simd
  for (Index i = 0; i < lanes; ++i) steps[i] = draws[i] < 0 ? 1 - steps[i] : steps[i];
  raise(steps, lanes, settings_.mutation_eta + 1);
  const auto root = static_cast<float>(1 / (settings_.mutation_eta + 1));
#pragma omp simd
  for (Index i = 0; i < lanes; ++i) {
    const float radius = std::abs(draws[i]);
    steps[i] = std::copysign(1 - fast_pow(1 - radius + radius * steps[i], root), draws[i]);
  }
  const auto take_steps = [&](const auto& adjusted) {
    for (std::size_t i = 0; i < count; ++i) {
      const Index v = mutant_variable_[i];
      double& gene = children[v][mutant_child_[i]];
      gene =
          lesser(greater(gene + adjusted(v, gene, steps[i] * (high[v] - low[v])), low[v]), high[v]);
    }
  };
  if (integers_.empty())
    return take_steps([](Index /*variable*/, double /*gene*/, double step) { return step; });
  take_steps([&](Index v, double gene, double step) {
    if (space_->unordered[v]) return space_->other_value(v, gene, random) - gene;
    return space_->integer[v] ? std::copysign(std::max(1.0, std::round(std::abs(step))), step)
                              : step;
  });
}

}  // namespace blemo
