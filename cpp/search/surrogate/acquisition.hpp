#pragma once

#include "search/surrogate/improvement.hpp"
#include "search/surrogate/models.hpp"

namespace blemo {

// Finds where the models expect the most of a response: the hypervolume that it adds, times the
// chance that it is feasible.
class Acquisition {
 public:
  // Makes a point one that may be asked, and tells whether it is new.
  using Repair = std::function<void(Span)>;
  using Novelty = std::function<bool(ConstSpan)>;

  // Evolves a front on the models' means, whose members are the first candidates.
  Acquisition(const Cube& cube, Models& models, Repair repair, Novelty is_new, Random random);

  struct Choice {
    Vector point;  // Empty if it finds no new one.
    double gain;   // Expected, as a share of the box around the front.
  };
  // The models then believe in that point, so that the next lies elsewhere.
  Choice choose();

 private:
  void evolve_front();
  void add_scattered(Table& candidates);
  void aim();
  Vector scores(const Table& points) const;
  double climb(Vector& point) const;
  double step_integers(Vector& point, double score);

  const Cube& cube_;
  Models& models_;
  const Repair repair_;
  const Novelty is_new_;
  Random random_;
  Table evolved_;
  Table foreseen_;  // The objectives of those of them that seem feasible.
  std::optional<Improvement> improvement_;  // None while nothing is feasible.
  double log_volume_ = 0;
};

}  // namespace blemo
