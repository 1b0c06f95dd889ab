#include "core/nsga2.hpp"

#include <utility>

namespace blemo {

Nsga2::Nsga2(const LevelShape& shape, const VariationSettings& settings, std::size_t size)
    : size_(size),
      population_(shape, 2 * size),
      variation_(shape.space, settings, size),
      ranker_(2 * size),
      parents_(2 * variation_.pairs()),
      survivors_(size),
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
  population_.assess(size_, size_);
  keep_best();
}

void Nsga2::select_survivors(std::span<Nsga2* const> searches, LaneRanker& ranker) {
  std::array<LaneRanker::Lane, LaneRanker::kLanes> lanes;
  for (std::size_t i = 0; i < searches.size(); ++i) {
    Nsga2& search = *searches[i];
    Population& all = search.population_;
    all.assess(search.size_, search.size_);
    lanes[i] = {all.scores(2 * search.size_), all.rank.data(), all.crowding.data(),
                search.survivors_.data()};
  }
  ranker.select(std::span(lanes).first(searches.size()));
  for (std::size_t i = 0; i < searches.size(); ++i) {
    if (lanes[i].is_ranked) {
      searches[i]->keep(searches[i]->survivors_);
    } else {
      searches[i]->keep_best();
    }
  }
}

void Nsga2::keep_best() {
  Population& all = population_;
  keep(ranker_.select(all.scores(2 * size_), size_, all.rank.data(), all.crowding.data()));
}

void Nsga2::keep(std::span<const Index> survivors) {
  Population& all = population_;
  const auto size = static_cast<Index>(size_);
  Index* survives = survives_.data();
  Index* vacated = vacated_.data();
  Index* promoted = promoted_.data();
  std::fill_n(survives, size, 0);
  // Surviving members stay where they are; only surviving children move.
  std::size_t moves = 0;
  for (const Index member : survivors) survives[member] = 1;
  for (Index i = 0, vacancies = 0; i < size; ++i) {
    vacated[vacancies] = i;
    vacancies += 1 - survives[i];
    promoted[moves] = size + i;
    moves += std::exchange(survives[size + i], 0);
  }
  const Rows<double> variables = all.variables.from(0);
  const Rows<double> objectives = all.outputs.from(0);
  const auto move_column = [](double* row, const double* end, std::size_t stride, Index from,
                              Index to) {
#pragma GCC unroll 2
    for (; row != end; row += stride) row[to] = row[from];
  };
  const double* variables_end = variables[all.variables.rows()];
  const double* objectives_end = objectives[all.shape->objectives];
  for (std::size_t i = 0; i < moves; ++i) {
    const Index to = vacated[i];
    const Index from = promoted[i];
    move_column(variables.data, variables_end, variables.stride, from, to);
    move_column(objectives.data, objectives_end, objectives.stride, from, to);
    all.violation[to] = all.violation[from];
    all.rank[to] = all.rank[from];
    all.crowding[to] = all.crowding[from];
  }
}

}  // namespace blemo
