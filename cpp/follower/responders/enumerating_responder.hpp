#pragma once

#include <mutex>

#include "follower/responders/outcome_tally.hpp"
#include "function/tuning.hpp"

namespace blemo {

// Whether both levels are discrete, with so few points that a search can afford them all.
bool is_small_and_discrete(const Evaluator& problem);

// For such a problem's followers, if they are black boxes. It evaluates every xl, and gives all
// that are efficient, or in a game all the equilibria.
class EnumeratingResponder final : public Responder {
 public:
  static bool suits(const Evaluator& problem, const Counts& caps);

  explicit EnumeratingResponder(const Evaluator& problem);

  Task<> calibrate(Job& /*job*/, Table /*xus*/) override { co_return; }
  bool is_calibrated() const override { return true; }
  Resolution resolution() const override { return {tuning::Differences::kStep, 1}; }
  bool may_have_ties() const override { return false; }  // None that it has not given.
  Outcomes outcomes() const override { return tally_.counts(); }
  Task<Responses> respond(Job& job, Query query, Random random) override;

  void commit() override { tally_.commit(); }
  void roll_back() override { tally_.roll_back(); }
  void save(const SnapshotWriter& file) const override { OutcomeTally::visit(tally_, file); }
  void load(const SnapshotReader& file) override { OutcomeTally::visit(tally_, file); }

 private:
  OutcomeTally tally_;
  std::mutex tally_mutex_;
};

}  // namespace blemo
