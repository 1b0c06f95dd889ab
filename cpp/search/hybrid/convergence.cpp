#include "search/hybrid/convergence.hpp"

namespace blemo {
namespace {

struct ConvergenceTuning {
  // A run waits for at least one part in so many of its length.
  static constexpr double kPatienceParts = 8;
  // A point is new if it reaches beyond the front by this many spacings of a full archive. Three
  // new points are progress.
  static constexpr double kNewPointSpacings = 1.8;
  static constexpr double kNewPointWorth = 0.4;
  // So is moving every member forward by this share of that, or of the front's extent.
  static constexpr double kDepthPerAdvance = 0.1;
  static constexpr double kGreatestDepth = 1e-3;
  // A population whose first quartile closes in on its best by this factor may yet pass it.
  static constexpr double kClosingIn = 3;
  // That does not hold within this share of a length from a best that a descent has shown optimal.
  static constexpr double kSameBasin = 0.01;
};

}  // namespace

double Convergence::least_advance(const SolutionArchive& archive, const Units& leader_units) const {
  if (archive.size() <= 1) return least_gain(leader_units);
  const auto dimensions = static_cast<double>(archive.objectives(0).size() - 1);
  return ConvergenceTuning::kNewPointSpacings * std::pow(archive_size_, -1 / dimensions);
}

void Convergence::note_generation(std::size_t generation, const Gains& gains,
                                  const Solutions& population, const SolutionArchive& archive,
                                  const Units& leader_units, const Space& upper) {
  using Tuning = ConvergenceTuning;
  const auto dimensions = static_cast<double>(population[0].upper_objectives().size() - 1);
  const double scale = leader_units.scale[0];
  const double least = least_advance(archive, leader_units);
  double depth = least;
  if (archive.size() > 1) {
    depth = std::min(Tuning::kDepthPerAdvance * least, Tuning::kGreatestDepth) *
            static_cast<double>(archive.size());
  }
  shortfall_ += 1 - gains.effort;
  progress_ += gains.deepening / depth;
  for (const double advance : gains.advances)
    progress_ += advance > least ? Tuning::kNewPointWorth : 0;
  const bool gathers_at_optimum =
      has_found_optimum() && upper.is_within(Tuning::kSameBasin, population[0].xu(),
                                             population[population.size() / 4].xu());
  if (dimensions == 0 && !gathers_at_optimum && !archive.empty() &&
      is_closing_in(population, archive.objectives(0)[0], scale, least)) {
    note_news();
  }
  if (progress_ < 1) return;
  wait_from(generation);
  progress_ = 0;
}

bool Convergence::is_closing_in(const Solutions& population, double best, double scale,
                                double least_gain) {
  const ConstSolution quartile = population[population.size() / 4];
  const double lag = std::abs(quartile.upper_objectives()[0] - best) / scale;
  const bool is_nearer =
      population_lag_ == 0 || lag < population_lag_ / ConvergenceTuning::kClosingIn;
  if (!quartile.is_feasible() || !(lag > least_gain) || !is_nearer) return false;
  population_lag_ = std::min(lag, 1.0);
  return true;
}

bool Convergence::has_stalled(std::size_t generation) const {
  const auto now = static_cast<double>(generation);
  return now - last_progress_ - shortfall_ >
         std::max(patience_, now / ConvergenceTuning::kPatienceParts);
}

void Convergence::note_look(std::size_t generation, const SolutionArchive& archive) {
  last_look_ = static_cast<double>(generation);
  // Where there is no front, one new point is enough.
  progress_ = archive.is_front() ? 0 : 1 - ConvergenceTuning::kNewPointWorth;
}

}  // namespace blemo
