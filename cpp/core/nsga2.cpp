#include "core/nsga2.hpp"

namespace blemo {

Nsga2::Nsga2(const LevelShape& shape, const VariationSettings& settings, std::size_t size)
    : size_(size),
      population_(shape, 2 * size),
      variation_(shape.space, settings, size),
      ranker_(2 * size),
      parents_(2 * variation_.pairs()),
      survives_(2 * size),
      vacated_(size),
      promoted_(size) {}

void Nsga2::sample_members(Random& random) {
  const Space& space = population_.shape->space;
  for (std::size_t v = 0; v < space.size(); ++v) {
    std::generate_n(population_.variables[v], size_, [&] { return space.at(v, random.uniform()); });
  }
}

void Nsga2::breed_members(Rows<const double> variables, const Index* rank, const double* crowding,
                          std::size_t size, Random& random) {
  hold_tournaments(rank, crowding, size, parents_.data(), parents_.size(), random);
  const Rows<double> members = population_.variables.from(0);
  variation_.cross({variables, parents_.data()}, {variables, &parents_[variation_.pairs()]},
                   members, random);
  variation_.mutate(members, random);
}

void Nsga2::rank_members() {
  population_.assess(0, size_);
  ranker_.select(population_.scores(size_), size_, population_.rank.data(),
                 population_.crowding.data());
}

void Nsga2::breed_children(const EliteSet& elites, Random& random) {
  const std::size_t pairs = variation_.pairs();
  const bool has_elites = !elites.columns.empty();
  const Rows<const double> members = population_.variables.from(0);
  Index* mates = &parents_[pairs];
  hold_tournaments(population_.rank.data(), population_.crowding.data(), size_, parents_.data(),
                   has_elites ? pairs : 2 * pairs, random);
  if (has_elites) {
    std::generate_n(mates, pairs,
                    [&] { return elites.columns[random.below(elites.columns.size())]; });
  }
  const Rows<double> children = population_.variables.from(size_);
  variation_.cross({members, parents_.data()}, {has_elites ? elites.variables : members, mates},
                   children, random);
  variation_.mutate(children, random);
}

void Nsga2::select_survivors() {
  Population& all = population_;
  const auto size = static_cast<Index>(size_);
  all.assess(size, size);
  std::fill(survives_.begin(), survives_.end(), 0);
  for (const Index member :
       ranker_.select(all.scores(2 * size_), size, all.rank.data(), all.crowding.data())) {
    survives_[member] = 1;
  }

  // Surviving members stay where they are; only surviving children move.
  std::size_t vacancies = 0;
  std::size_t moves = 0;
  for (Index i = 0; i < size; ++i) {
    vacated_[vacancies] = i;
    vacancies += 1 - survives_[i];
    promoted_[moves] = size + i;
    moves += survives_[size + i];
  }
  for (std::size_t i = 0; i < moves; ++i) {
    const Index to = vacated_[i];
    const Index from = promoted_[i];
    for (std::size_t v = 0; v < all.variables.rows(); ++v) {
      all.variables[v][to] = all.variables[v][from];
    }
    for (std::size_t k = 0; k < all.shape->objectives; ++k)
      all.outputs[k][to] = all.outputs[k][from];
    all.violation[to] = all.violation[from];
    all.rank[to] = all.rank[from];
    all.crowding[to] = all.crowding[from];
  }
}

}  // namespace blemo
