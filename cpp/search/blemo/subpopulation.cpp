#include "search/blemo/subpopulation.hpp"

namespace blemo {
namespace {

template <class Joint, class Visit>
void visit_solution(Joint& joint, std::size_t member, const Visit& visit) {
  for (auto* level : {&joint.upper, &joint.lower}) {
    for (std::size_t v = 0; v < level->variables.rows(); ++v) visit(level->variables[v][member]);
  }
  for (auto* level : {&joint.upper, &joint.lower}) {
    for (std::size_t k = 0; k < level->shape->objectives; ++k) visit(level->outputs[k][member]);
  }
}

}  // namespace

void JointPopulation::read_solution(std::size_t member, Span record) const {
  auto entry = record.begin();
  visit_solution(*this, member, [&](double value) { *entry++ = value; });
}

void JointPopulation::write_solution(std::size_t member, ConstSpan record) {
  auto entry = record.begin();
  visit_solution(*this, member, [&](double& value) { value = *entry++; });
}

std::size_t find_elites(const Index* upper_rank, std::size_t first, std::size_t size,
                        Index* elites) {
  const Index best = *std::min_element(upper_rank + first, upper_rank + first + size);
  std::size_t count = 0;
  for (std::size_t member = first; member < first + size; ++member) {
    elites[count] = static_cast<Index>(member);
    count += upper_rank[member] == best;
  }
  return count;
}

void order_subpopulations(const Index* upper_rank, const double* upper_crowding,
                          const Index* lower_rank, std::size_t size, std::span<Index> champions) {
  for (std::size_t s = 0; s < champions.size(); ++s) {
    auto best = static_cast<Index>(s * size);
    for (Index member = best + 1; member < (s + 1) * size; ++member) {
      if (lower_rank[member] != 0) continue;
      if (lower_rank[best] != 0 || crowded_better(upper_rank, upper_crowding, member, best)) {
        best = member;
      }
    }
    champions[s] = best;
  }
  std::sort(champions.begin(), champions.end(), [&](Index a, Index b) {
    if (crowded_better(upper_rank, upper_crowding, a, b)) return true;
    return !crowded_better(upper_rank, upper_crowding, b, a) && a < b;
  });
}

}  // namespace blemo
