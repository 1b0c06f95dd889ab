#pragma once

#include <atomic>

#include "follower/responders/group.hpp"

namespace blemo {

// Followers in a game. A response is an equilibrium in pure strategies: a fixed point of their best
// replies, near the hint if there is one. So the leader chooses among several by its hints.
class NashResponder final : public Group {
 public:
  static std::unique_ptr<Responder> make(Evaluator& problem);

  Resolution resolution() const override;
  Outcomes outcomes() const override;
  Task<Responses> respond(Job& job, Query query, Random random) override;
  Task<Judgement> challenge(Job& job, Claim claim, Depth depth,
                            std::vector<Vector> alternatives) override;

  void commit() override;
  void roll_back() override;
  void save(const SnapshotWriter& file) const override;
  void load(const SnapshotReader& file) override;

 private:
  class Search;

  using Group::Group;

  // Whether some xu has had no equilibrium: so far, and by the last commit.
  std::atomic<bool> has_failed_ = false;
  double had_failed_ = 0;
};

}  // namespace blemo
