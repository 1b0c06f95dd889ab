#pragma once

#include "search/surrogate/improvement.hpp"
#include "search/surrogate/models.hpp"

namespace blemo {

// Finds where the models expect the most of a response: the hypervolume that it adds, times the
// chance that it is feasible.
class Acquisition {
 public:
  // These make a point one that may be asked, and tell whether it is new.
  using Repair = std::function<void(Span)>;
  using Novelty = std::function<bool(ConstSpan)>;

  // Evolves a front on the models' means, whose members are the first candidates.
  Acquisition(const Cube& cube, Models& models, Repair repair, Novelty is_new, Random random);

  // Empty if it finds no new point. The models then believe in it, so that the next lies elsewhere.
  Vector choose();

 private:
  struct Choice {
    Vector point;
    double log_gain;  // That is expected.
  };

  void evolve_front();
  void add_scattered(Table& candidates);
  void aim_at_front();
  void aim_near(std::size_t incumbent);
  Indices basins() const;
  Vector choose_for_one_objective();
  Vector farthest_point();
  Choice maximise();
  Vector scores(const Table& points) const;
  double climb(Vector& point) const;
  double step_integers(Vector& point, double score);

  const Cube& cube_;
  Models& models_;
  const Repair repair_;
  const Novelty is_new_;
  Random random_;
  Table evolved_;
  Table foreseen_;                          // The objectives of those of them that seem feasible.
  std::optional<Improvement> improvement_;  // None while nothing is feasible.
  Vector centre_;                           // Of a trust region, if there is one.
};

}  // namespace blemo
