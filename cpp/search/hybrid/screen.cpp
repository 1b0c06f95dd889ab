#include "search/hybrid/screen.hpp"

namespace blemo {
namespace {

struct ScreenTuning {
  // A guess errs if the true lag is less than this share of its own.
  static constexpr double kLeastTrueShare = 0.25;
  static constexpr double kRate = 0.05;
  // Below the first share of errors it is trusted, and above the second only sampled.
  static constexpr double kTrusted = 0.1;
  static constexpr double kHopeless = 0.25;
  static constexpr double kSampleChance = 0.125;
};

}  // namespace

Screen::Bar::Bar(const Solutions& population, std::size_t full_size, const SolutionArchive& archive,
                 const Vector& spans)
    : population_(population),
      archive_(archive),
      spans_(spans),
      is_set_(population.size() >= full_size && population[population.size() - 1].is_feasible() &&
              !archive.empty()) {}

double Screen::Bar::lag(ConstSolution member) const {
  if (!member.has_values()) return kInfinity;
  const ConstSolution worst = population_[population_.size() - 1];
  // Any member as far behind the archive as the population's last may join it.
  const double lag = std::min(archive_.lead_of(worst.upper_objectives(), spans_), 0.0) -
                     archive_.lead_of(member.upper_objectives(), spans_);
  return member.is_feasible() ? lag : std::max(lag, member.violation());
}

bool Screen::wants(Guess guess, Random& random) const {
  return errors_[guess] < ScreenTuning::kHopeless || random.chance(ScreenTuning::kSampleChance);
}

bool Screen::rules_out(Guess guess, Random& random) const {
  return errors_[guess] < ScreenTuning::kTrusted && !random.chance(ScreenTuning::kSampleChance);
}

void Screen::learn(Guess guess, double guessed_lag, double true_lag) {
  const double error = true_lag < ScreenTuning::kLeastTrueShare * guessed_lag ? 1 : 0;
  errors_[guess] += ScreenTuning::kRate * (error - errors_[guess]);
}

}  // namespace blemo
