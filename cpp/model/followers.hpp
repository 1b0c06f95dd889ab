#pragma once

#include "model/evaluator.hpp"

namespace blemo {

// A problem with several followers. Its xl, and each kind of its lower outputs, are theirs in
// order. Each follower is the lower level of an evaluator of its own, whose xu in a game is
// followed by the whole xl. All of these must outlive it, and count on it.
class Followers final : public Evaluator {
 public:
  // The lower level of `leader` has the joined shape, and is never evaluated.
  Followers(Evaluator& leader, const std::vector<Evaluator*>& followers, bool play_a_game);

 private:
  bool is_thread_safe() const override;
  void compute(Level level, std::span<const Batch> batches) override;
  void compute_for(const Seat& seat, std::span<const Batch> batches);

  Evaluator& leader_;
};

}  // namespace blemo
