// Many of the leader's variables by one step, or to one level: a macromutation (Jones, 1995).
// Prices over hours or zones mostly gain only together, and independent steps cancel.
#include "search/hybrid/moves/list.hpp"

namespace blemo::moves {
namespace {

void shift_block(const Parents& parents, Proposal proposal, Random& random) {
  constexpr double kWholeChance = 0.25;
  constexpr double kStrideChance = 0.4;
  constexpr std::size_t kLongestStride = 4;
  constexpr double kLevelChance = 0.3;
  constexpr double kShortest = 0.01;
  constexpr double kLongest = 0.5;
  const Space& space = parents.upper;
  const Span xu = proposal.child.xu();
  proposal.start_from(random.chance(0.5) ? parents.population[0] : parents.any(random));
  const std::size_t length =
      random.chance(kWholeChance)
          ? xu.size()
          : static_cast<std::size_t>(random.log_uniform(2, static_cast<double>(xu.size())));
  // The variables of a table lie row by row, so a column is every so many.
  const std::size_t stride =
      random.chance(kStrideChance) ? 2 + random.below(kLongestStride - 1) : 1;
  const std::size_t first = random.below(xu.size() - length + 1) + random.below(stride);
  const bool is_level = random.chance(kLevelChance);
  const double level = std::clamp(random.uniform(-0.2, 1.2), 0.0, 1.0);
  const double step = std::copysign(random.log_uniform(kShortest, kLongest), random.normal());
  for (std::size_t v = first; v < std::min(first + length, xu.size()); v += stride) {
    if (is_level) parents.set_level(proposal.child, v, level);
    if (!is_level && !space.unordered[v]) xu[v] += step * space.length(v, xu[v]);
  }
}

}  // namespace

Move block_shift(const Situation& situation) {
  return {.name = "block_shift",
          .share = situation.has_many_variables() ? 4.0 : 0.0,
          .propose = shift_block,
          .develop = [](Child& child) -> Task<> {
            co_await child.respond();
            co_await child.repair_if_needed();
          }};
}

}  // namespace blemo::moves
