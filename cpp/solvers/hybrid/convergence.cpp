#include "solvers/hybrid/convergence.hpp"

namespace blemo {

double Convergence::least_advance(const MemberArchive& archive, const Units& leader_units) const {
  if (archive.size() <= 1) return least_gain(leader_units);
  const auto dimensions = static_cast<double>(archive.objectives(0).size() - 1);
  return tuning::Convergence::kNewPointSpacings * std::pow(archive_size_, -1 / dimensions);
}

void Convergence::note_generation(std::size_t generation, const Gains& gains,
                                  const Members& population, const MemberArchive& archive,
                                  const Units& leader_units) {
  using Tuning = tuning::Convergence;
  const auto dimensions = static_cast<double>(population[0].upper_objectives().size() - 1);
  const double scale = leader_units.scale[0];
  const double reach = least_advance(archive, leader_units);
  double depth = reach;
  if (archive.size() > 1) {
    depth = std::min(Tuning::kDepthPerReach * reach, Tuning::kGreatestDepth) *
            static_cast<double>(archive.size());
  }
  shortfall_ += 1 - gains.effort;
  progress_ += gains.deepening / depth;
  for (const double advance : gains.advances)
    progress_ += advance > reach ? Tuning::kNewPointWorth : 0;
  if (dimensions == 0 && gains.may_close_in && !archive.empty() &&
      is_closing_in(population, archive.objectives(0)[0], scale, reach)) {
    note_news();
  }
  if (progress_ < 1) return;
  wait_from(generation);
  progress_ = 0;
}

bool Convergence::is_closing_in(const Members& population, double best, double scale,
                                double least_gain) {
  const ConstMember quartile = population[population.size() / 4];
  const double lag = std::abs(quartile.upper_objectives()[0] - best) / scale;
  const bool is_nearer =
      population_lag_ == 0 || lag < population_lag_ / tuning::Convergence::kClosingIn;
  if (!quartile.is_feasible() || !(lag > least_gain) || !is_nearer) return false;
  population_lag_ = std::min(lag, 1.0);
  return true;
}

bool Convergence::has_stalled(std::size_t generation) const {
  const auto now = static_cast<double>(generation);
  return now - last_progress_ - shortfall_ >
         std::max(patience_, now / tuning::Convergence::kPatienceParts);
}

void Convergence::note_look(std::size_t generation, const MemberArchive& archive) {
  last_look_ = static_cast<double>(generation);
  // Where there is no front, one new point is enough.
  progress_ = archive.is_front() ? 0 : 1 - tuning::Convergence::kNewPointWorth;
}

}  // namespace blemo
