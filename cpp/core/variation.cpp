#include "core/variation.hpp"

#include "core/fast_math.hpp"
#include "core/ranking.hpp"
#include "core/simd.hpp"

namespace blemo {
namespace {

constexpr std::size_t kBlockGenes = 320;
enum GeneRow : std::uint8_t { kMother, kFather, kLow, kHigh, kGeneRows };

// The default indices make eta + 1 a whole number, whose powers need only a few products.
// Requires 0 <= base <= 1.
void raise(float* bases, std::size_t count, double exponent) {
  if (exponent == 16 || exponent == 21) {
    const bool is_sixteen = exponent == 16;
#pragma omp simd
    for (std::size_t i = 0; i < count; ++i) {
      const float base = greater(bases[i], 0x1p-4F);
      const float fourth = (base * base) * (base * base);
      const float sixteenth = (fourth * fourth) * (fourth * fourth);
      bases[i] = is_sixteen ? sixteenth : sixteenth * (fourth * base);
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
      block_variables_(std::clamp<std::size_t>(kBlockGenes / pairs_, 1, space.size())),
      couple_crosses_(padded(pairs_)) {
  const double expected =
      settings.mutation_probability * static_cast<double>(children * space.size());
  mutant_block_ = padded(
      std::min(kBlockGenes, static_cast<std::size_t>(expected + 1.5 * std::sqrt(expected)) + 1));
  const std::size_t capacity = std::max(padded(block_variables_ * pairs_), mutant_block_);
  genes_ = Matrix(kGeneRows, capacity);
  floats_.resize(2 * capacity);
  crosses_.resize(capacity);
  mutant_variable_.resize(mutant_block_);
  mutant_child_.resize(mutant_block_);
}

void Variation::cross(Parents mothers, Parents fathers, Rows<double> children, Random& random) {
  vectorised([&] {
    const std::size_t pairs = pairs_;
    const std::size_t second_children = children_ - pairs;
    const RandomWords words = random.words();
    const auto probability = static_cast<float>(settings_.crossover_probability);
    std::int32_t* couple_crosses = couple_crosses_.data();
    const auto couples = static_cast<Index>(padded(pairs));
#pragma omp simd
    for (Index i = 0; i < couples; ++i) couple_crosses[i] = unit_float(words[i]) < probability;

    for (std::size_t start = 0; start < space_->size(); start += block_variables_) {
      const std::size_t variables = std::min(block_variables_, space_->size() - start);
      for (std::size_t v = 0; v < variables; ++v) {
        const double* mother_row = mothers.variables[start + v];
        const double* father_row = fathers.variables[start + v];
        const double low = space_->low[start + v];
        const double high = space_->high[start + v];
        const Rows<double> genes = genes_.from(v * pairs);
        std::int32_t* crosses = crosses_.data() + v * pairs;
#pragma omp simd simdlen(4)
        for (std::size_t i = 0; i < pairs; ++i) {
          genes[kMother][i] = mother_row[mothers.columns[i]];
          genes[kFather][i] = father_row[fathers.columns[i]];
          genes[kLow][i] = low;
          genes[kHigh][i] = high;
          crosses[i] = couple_crosses[i];
        }
      }
      cross_block(padded(variables * pairs), random);
      for (std::size_t v = 0; v < variables; ++v) {
        std::copy_n(genes_[kMother] + v * pairs, pairs, children[start + v]);
        std::copy_n(genes_[kFather] + v * pairs, second_children, children[start + v] + pairs);
      }
    }
  });
  for (const Index v : integers_) {
    for (std::size_t i = 0; i < children_; ++i) children[v][i] = space_->snap(v, children[v][i]);
  }
}

// Replaces the parents' genes by the children's. Several short loops run faster than one long
// one, whose chain of dependent steps outgrows the processor's window.
inline void Variation::cross_block(std::size_t genes, Random& random) {
  double* mother = genes_[kMother];
  double* father = genes_[kFather];
  const double* low = genes_[kLow];
  const double* high = genes_[kHigh];
  float* below = floats_.data();
  float* above = below + genes;
  std::int32_t* crosses = crosses_.data();
  const auto count = static_cast<Index>(genes);

  // 1 / beta on either side: the parents' gap over the gap of children that touch the bound.
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const double gap = std::abs(mother[i] - father[i]);
    const double sum = mother[i] + father[i];
    below[i] = static_cast<float>(gap / greater(sum - 2 * low[i], gap + 1e-300));
    above[i] = static_cast<float>(gap / greater(2 * high[i] - sum, gap + 1e-300));
  }
  raise(below, 2 * genes, settings_.crossover_eta + 1);

  // Inverts the spread's distribution, cut off at the bound. The word's two lowest bits decide
  // whether the gene is crossed and whether the children swap it.
  const RandomWords words = random.words();
#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const std::uint32_t word = words[i];
    const float u = unit_float(word);
    const float mass_below = u * (2 - below[i]);
    const float mass_above = u * (2 - above[i]);
    below[i] = mass_below <= 1 ? mass_below : 1 / (2 - mass_below);
    above[i] = mass_above <= 1 ? mass_above : 1 / (2 - mass_above);
    crosses[i] = static_cast<std::int32_t>(word) & (crosses[i] | 2) & 3;
  }
  const auto root = static_cast<float>(1 / (settings_.crossover_eta + 1));
#pragma omp simd
  for (Index i = 0; i < 2 * count; ++i) below[i] = root * fast_log2(below[i]);
#pragma omp simd
  for (Index i = 0; i < 2 * count; ++i) below[i] = fast_exp2(below[i]);

#pragma omp simd
  for (Index i = 0; i < count; ++i) {
    const double a = mother[i];
    const double b = father[i];
    const double middle = 0.5 * (a + b);
    const double half_gap = 0.5 * std::abs(a - b);
    const double lower = greater(middle - below[i] * half_gap, low[i]);
    const double upper = lesser(middle + above[i] * half_gap, high[i]);
    const std::int64_t choice = crosses[i];
    const double first = (choice & 2) != 0 ? upper : lower;
    const double second = (choice & 2) != 0 ? lower : upper;
    mother[i] = (choice & 1) != 0 ? first : a;
    father[i] = (choice & 1) != 0 ? second : b;
  }
}

void Variation::mutate(Rows<double> children, Random& random) {
  if (settings_.mutation_probability <= 0) return;
  vectorised([&] {
    for (std::size_t position = 0; position < children_ * space_->size();) {
      mutate_picked(pick_mutants(position, random), children, random);
    }
  });
}

// Skips from one mutated gene to the next by geometric gaps, a draw per mutant and not per gene.
inline std::size_t Variation::pick_mutants(std::size_t& position, Random& random) {
  const RandomWords words = random.words();
  const auto per_log = static_cast<float>(
      std::max(std::numbers::ln2 / std::log1p(-settings_.mutation_probability), -1e30));
  std::int32_t* gaps = crosses_.data();
  const auto block = static_cast<Index>(mutant_block_);
#pragma omp simd
  for (Index i = 0; i < block; ++i) {
    gaps[i] = static_cast<std::int32_t>(lesser(fast_log2(unit_float(words[i])) * per_log, 2e9F));
  }
  const std::size_t total = children_ * space_->size();
  const double per_child = 1 / static_cast<double>(children_);
  std::size_t count = 0;
  for (Index i = 0; i < block; ++i) {
    position += static_cast<std::size_t>(gaps[i]);
    const auto gene = static_cast<std::int64_t>(lesser(position, total));
    const auto variable = static_cast<std::int64_t>((static_cast<double>(gene) + 0.5) * per_child);
    mutant_variable_[i] = static_cast<Index>(variable);
    mutant_child_[i] = static_cast<Index>(gene - variable * static_cast<std::int64_t>(children_));
    count += position++ < total;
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
  // One minus the room towards the bound that the draw's sign points at.
  for (std::size_t i = 0; i < count; ++i) {
    const Index v = mutant_variable_[i];
    const double value = children[v][mutant_child_[i]];
    const std::array<double, 2> behind = {value - low[v], high[v] - value};
    steps[i] = static_cast<float>(behind[draws[i] < 0] / (high[v] - low[v] + 1e-300));
  }
  raise(steps, lanes, settings_.mutation_eta + 1);
  const auto root = static_cast<float>(1 / (settings_.mutation_eta + 1));
#pragma omp simd
  for (Index i = 0; i < lanes; ++i) {
    const float reach = std::abs(draws[i]);
    steps[i] = std::copysign(1 - fast_pow(1 - reach + reach * steps[i], root), draws[i]);
  }
  const bool has_integers = !integers_.empty();
  for (std::size_t i = 0; i < count; ++i) {
    const Index v = mutant_variable_[i];
    double step = steps[i] * (high[v] - low[v]);
    if (has_integers && space_->integer[v]) {
      step = std::copysign(std::max(1.0, std::round(std::abs(step))), step);
    }
    double& gene = children[v][mutant_child_[i]];
    gene = lesser(greater(gene + step, low[v]), high[v]);
  }
}

}  // namespace blemo
