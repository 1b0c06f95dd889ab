#pragma once

#include "follower/responder.hpp"
#include "solvers/hybrid/tuning.hpp"

namespace blemo {

// What challenges have so far shown of the follower, and so how hard its responses must be tried.
class Suspicion {
 public:
  using Tuning = tuning::Suspicion;

  explicit Suspicion(const Responder::Traits& traits) : challenge_cost_(traits.challenge_cost) {}

  void note_challenge(Depth depth, bool fell, const Counts& spent) {
    const double outcome = fell ? 1 : 0;
    if (depth == Depth::kGlobal) {
      surprise_ += Tuning::kSurpriseRate * (outcome - surprise_);
      const double cost = std::max(static_cast<double>(spent[kLower]), 1.0);
      challenge_cost_ += Tuning::kCostRate * (cost - challenge_cost_);
    } else {
      rivalry_ += Tuning::kRivalryRate * (outcome - rivalry_);
    }
    if (fell && !has_seen_a_fall()) rivalry_ = 1;
    falls_ += outcome;
  }

  bool has_seen_a_fall() const { return falls_ > 0; }
  bool doubts_every_entrant() const { return surprise_ > Tuning::kWorryingSurprise; }
  bool doubts_the_population() const { return rivalry_ > Tuning::kWorryingRivalry; }
  double surprise() const { return surprise_; }
  // Lower evaluations per global challenge.
  double challenge_cost() const { return challenge_cost_; }

  static void visit(auto& self, const auto& file) {
    file.number("falls", self.falls_, kCount);
    file.number("surprise", self.surprise_, kShare);
    file.number("rivalry", self.rivalry_, kShare);
    file.number("challenge_cost", self.challenge_cost_, {1, kCount.high});
  }

 private:
  double falls_ = 0;
  double surprise_ = 0;  // The recent share of global challenges that refuted a response.
  double rivalry_ = 0;   // The same for challenges by rivals.
  double challenge_cost_;
};

}  // namespace blemo
