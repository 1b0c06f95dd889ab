#pragma once

#include "follower/responder.hpp"

namespace blemo {

// What challenges have so far shown of the follower, and so how hard its responses must be tried.
class ChallengeStatistics {
 public:
  explicit ChallengeStatistics(const Responder::Costs& costs)
      : global_cost_(costs.challenge), audit_cost_(costs.challenge) {}

  void note_challenge(Depth depth, bool has_refuted, const Counts& spent) {
    constexpr double kRate = 0.1;  // The weight of the latest challenge in a running mean.
    constexpr double kCostRate = 0.2;
    const double outcome = has_refuted ? 1 : 0;
    if (depth >= Depth::kGlobal) {
      global_rate_ += kRate * (outcome - global_rate_);
    } else if (spent[kLower] > 0) {
      alternatives_rate_ += kRate * (outcome - alternatives_rate_);
    }
    const double each =
        std::max(static_cast<double>(spent[kLower]) / std::max(global_searches(depth), 1), 1.0);
    double& usual = cost_per_search(*this, depth);
    usual += kCostRate * (each - usual);
    if (has_refuted) note_refutation();
  }
  void note_refutation() {
    if (!has_seen_a_refutation()) alternatives_rate_ = 1;
    ++refutations_;
  }

  // From now on, facing alternatives takes a local solve or two.
  void expect_alternatives(const Responder::Costs& costs) {
    alternatives_cost_ = std::max(alternatives_cost_, 2 * costs.response);
  }

  bool has_seen_a_refutation() const { return refutations_ > 0; }
  // After a single refutation, this lasts for nine challenges.
  bool doubts_every_entrant() const { return global_rate_ > 0.04; }
  bool doubts_the_population() const { return alternatives_rate_ > 0.1; }
  double global_rate() const { return global_rate_; }
  // The lower evaluations that a challenge is expected to take.
  double cost(Depth depth) const {
    return cost_per_search(*this, depth) * std::max(global_searches(depth), 1);
  }

  static void visit(auto& self, const auto& file) {
    file.number("refutations", self.refutations_, kCount);
    file.number("global_rate", self.global_rate_, kShare);
    file.number("alternatives_rate", self.alternatives_rate_, kShare);
    file.number("challenge_cost", self.global_cost_, {1, kCount.high});
    file.number("audit_cost", self.audit_cost_, {1, kCount.high});
    file.number("alternatives_cost", self.alternatives_cost_, {1, kCount.high});
  }

 private:
  template <class Self>
  static auto cost_per_search(Self& self, Depth depth) -> decltype((self.audit_cost_)) {
    if (depth > Depth::kGlobal) return self.audit_cost_;
    return depth == Depth::kGlobal ? self.global_cost_ : self.alternatives_cost_;
  }

  double refutations_ = 0;
  // The recent shares of challenges that refuted a response, by a global search and by
  // alternatives.
  double global_rate_ = 0;
  double alternatives_rate_ = 0;
  double global_cost_;
  double audit_cost_;
  double alternatives_cost_ = 1;
};

}  // namespace blemo
