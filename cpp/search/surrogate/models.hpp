#pragma once

#include <optional>

#include "search/surrogate/cube.hpp"
#include "search/surrogate/gaussian_process.hpp"

namespace blemo {

// Gaussian processes of the leader's objectives, of the constraints that have been broken, and of
// whether there is a response at all. Objectives are in units of their spread.
class Models {
 public:
  static constexpr std::size_t kMostConstraints = 8;  // Any others share one process.

  // `parameters` has a row for each process of the last fit, and gets those of this one. At least
  // one observation near the cube must have values.
  Models(const LevelShape& leader, const Cube& cube, const Observations& seen, Table& parameters,
         Random& random);

  // What the leader would get at each of some points, a row each.
  struct Outlook {
    Table means;
    Table deviations;
    Vector log_chances;  // Of a feasible response.
    Vector violations;   // By the means.
  };
  Outlook predict(const Table& points, bool with_deviations) const;

  // The objectives of the feasible observations, less their noise, and of believed points.
  const Table& attained() const { return attained_; }
  const Table& places() const { return places_; }  // Of those.
  // The places of the best observations, the best first.
  const Table& elite() const { return elite_; }

  // Whether an objective has noise, or is too rough to tell from that.
  bool has_noise() const { return has_noise_; }

  // For a point whose response is yet to come (Ginsbourger, Le Riche and Carraro, 2010).
  void believe(ConstSpan point);

 private:
  struct Constraint {
    GaussianProcess process;  // Of a value that must be at most 0.
    bool is_equality;
    double share_of_doubt = 1;
  };

  std::vector<GaussianProcess> objectives_;
  Vector origins_;  // Of the objectives.
  std::vector<Constraint> constraints_;
  Table attained_;
  bool has_noise_ = false;
  Table places_;
  Table elite_;
};

}  // namespace blemo
