#pragma once

#include "follower/responder.hpp"
#include "solvers/hybrid/tuning.hpp"

namespace blemo {

// What challenges have so far shown of the follower, and so how hard its responses must be tried.
class Suspicion {
 public:
  using Tuning = tuning::Suspicion;

  explicit Suspicion(const Responder::Traits& traits)
      : global_cost_(traits.challenge_cost), audit_cost_(traits.challenge_cost) {}

  void note_challenge(Depth depth, bool fell, const Counts& spent) {
    const double outcome = fell ? 1 : 0;
    if (depth >= Depth::kGlobal) {
      surprise_ += Tuning::kSurpriseRate * (outcome - surprise_);
    } else if (spent[kLower] > 0) {
      rivalry_ += Tuning::kRivalryRate * (outcome - rivalry_);
    }
    const double each =
        std::max(static_cast<double>(spent[kLower]) / std::max(global_searches(depth), 1), 1.0);
    double& usual = cost_per_search(*this, depth);
    usual += Tuning::kCostRate * (each - usual);
    if (fell && !has_seen_a_fall()) rivalry_ = 1;
    falls_ += outcome;
  }

  // From now on, facing rivals takes a local solve or two.
  void expect_rivals(const Responder::Traits& traits) {
    rivals_cost_ = std::max(rivals_cost_, 2 * traits.response_cost);
  }

  bool has_seen_a_fall() const { return falls_ > 0; }
  bool doubts_every_entrant() const { return surprise_ > Tuning::kWorryingSurprise; }
  bool doubts_the_population() const { return rivalry_ > Tuning::kWorryingRivalry; }
  double surprise() const { return surprise_; }
  // The lower evaluations that a challenge is expected to take.
  double cost(Depth depth) const {
    return cost_per_search(*this, depth) * std::max(global_searches(depth), 1);
  }

  static void visit(auto& self, const auto& file) {
    file.number("falls", self.falls_, kCount);
    file.number("surprise", self.surprise_, kShare);
    file.number("rivalry", self.rivalry_, kShare);
    file.number("challenge_cost", self.global_cost_, {1, kCount.high});
    file.number("audit_cost", self.audit_cost_, {1, kCount.high});
    file.number("rivals_cost", self.rivals_cost_, {1, kCount.high});
  }

 private:
  template <class Self>
  static auto cost_per_search(Self& self, Depth depth) -> decltype((self.audit_cost_)) {
    if (depth > Depth::kGlobal) return self.audit_cost_;
    return depth == Depth::kGlobal ? self.global_cost_ : self.rivals_cost_;
  }

  double falls_ = 0;
  double surprise_ = 0;  // The recent share of global challenges that refuted a response.
  double rivalry_ = 0;   // The same for challenges by rivals.
  double global_cost_;
  double audit_cost_;
  double rivals_cost_ = Tuning::kFirstRivalsCost;
};

}  // namespace blemo
