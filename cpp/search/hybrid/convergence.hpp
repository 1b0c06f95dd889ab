#pragma once

#include "bilevel/solution_archive.hpp"
#include "search/hybrid/descent/leader_descent.hpp"

namespace blemo {

// Decides when the search has stopped paying. Progress is a few new points that reach well further
// beyond the front than the spacing of a full archive, or many small gains in depth.
class Convergence {
 public:
  // What a generation did to the archive, as shares of the front's extent.
  struct Gains {
    Vector advances;       // How far each child reached beyond it.
    double deepening = 0;  // By how much its evicted members were dominated, in sum.
    double effort = 1;     // The generations that it counts as.
  };

  // With one optimum, the least that counts, as a share of the objective's scale.
  static double least_gain(const Units& leader_units, double least = kLeastGain) {
    return std::max(
        least, tuning::Feasibility::kNoiseWidth * leader_units.noise[0] / leader_units.scale[0]);
  }
  // The advance by which a point counts as new.
  double least_advance(const SolutionArchive& archive, const Units& leader_units) const;

  Convergence(std::size_t archive_size, std::size_t patience)
      : archive_size_(static_cast<double>(archive_size)),
        patience_(static_cast<double>(patience)) {}

  // For what counts as progress whatever the front gains: a refuted member, or less violation.
  void note_news() { progress_ = 1; }
  // Whether the last polish ended where its derivatives show an optimum.
  void note_optimum(bool is_shown) { has_found_optimum_ = is_shown ? 1 : 0; }
  bool has_found_optimum() const { return has_found_optimum_ != 0; }
  void note_generation(std::size_t generation, const Gains& gains, const Solutions& population,
                       const SolutionArchive& archive, const Units& leader_units,
                       const Space& upper);
  void wait_from(std::size_t generation) {
    last_progress_ = static_cast<double>(generation);
    shortfall_ = 0;
  }

  bool has_progressed_in(std::size_t generation) const {
    return last_progress_ == static_cast<double>(generation);
  }
  bool has_stalled(std::size_t generation) const;

  // A population that has stalled may have settled in the wrong place, so it looks far away first.
  bool has_looked_elsewhere() const { return last_look_ > last_progress_; }
  void note_look(std::size_t generation, const SolutionArchive& archive);

  static void visit(auto& self, const auto& file) {
    file.number("last_progress", self.last_progress_, kCount);
    file.number("shortfall", self.shortfall_, kFinite);
    file.number("progress", self.progress_, kCount);
    file.number("population_lag", self.population_lag_, kShare);
    file.number("last_look", self.last_look_, kCount);
    file.number("has_found_optimum", self.has_found_optimum_, kShare);
  }

 private:
  bool is_closing_in(const Solutions& population, double best, double scale, double least_gain);

  double archive_size_;
  double patience_;
  double last_progress_ = 0;   // The generation.
  double progress_ = 0;        // Since then, in units of what counts as progress.
  double shortfall_ = 0;       // By how much the generations since then count as fewer.
  double population_lag_ = 0;  // Behind its best member, when it last counted as progress.
  double last_look_ = 0;       // The generation.
  double has_found_optimum_ = 0;
};

}  // namespace blemo
