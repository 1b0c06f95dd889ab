#pragma once

#include "search/hybrid/descent/leader_descent.hpp"
#include "search/hybrid/order.hpp"
#include "search/hybrid/scene.hpp"

namespace blemo {

// A proposal on its way to becoming a solution, with the steps that several moves take.
class Child {
 public:
  // What all children of a generation go by.
  struct Setting {
    const Scene& scene;
    const Vector& spans;
    bool is_stuck;  // Some generations have found nothing feasible.
    Counts left;    // For the search.
  };
  struct Brief {
    bool by_weights;  // How the follower responds.
    const Cost& usual_cost;
    const Assignment& assignment;
  };
  // What it has to tell besides its solution.
  struct Report {
    explicit Report(const SolutionLayout& layout) : ties(layout) {}

    Solutions ties;          // Other answers to its xu that are as good for the leader.
    bool is_repeat = false;  // Of a member, so that it is no new solution.
    bool is_plain = false;   // The solution is the response to its proposal.
    // After a descent from an objective's best member: whether that has ended at an optimum.
    std::optional<bool> shows_optimum;
    std::optional<double> correction;  // What a descent gained on its prediction.
  };

  // A descent is drawn to where responses jump, which is also where they cost the most. It is cut
  // off at so many times its usual cost. That varies far more on the way to a tie, or to the only
  // optimum.
  static constexpr double kShortOverrun = 3;
  static constexpr double kLongOverrun = 30;

  Child(Job& its_job, Solution proposal, const Setting& setting, const Brief& its_brief,
        Report& its_report)
      : job(its_job),
        solution(proposal),
        scene(setting.scene),
        spans(setting.spans),
        brief(its_brief),
        report(its_report),
        random(job.random.bits()),
        setting_(setting) {}

  // For a proposal that has turned out to be a copy of a member.
  void know_response() { is_known_ = true; }

  // One of these comes first. The other steps do nothing unless both levels then have values.
  Task<> respond() { return is_known_ ? stay() : respond({}); }
  Task<> respond(Preference preference);
  Task<> stay();  // For a copy of a member, which is a response already.

  // Moves it onto the leader's constraints: always, or if it would not get there by chance.
  Task<> repair() { return repair(true); }
  Task<> repair_if_needed() { return repair(false); }
  // With `steers`, the follower's start is among the variables even if weights pick its trade-off.
  Task<> descend(bool steers = false);
  Task<> cut(bool moves_xl, std::optional<Goal> goal = {});

  // For a move's own descent. `follow` returns whether it has ended at an optimum.
  DescentPlan plan(bool steers) const;
  Task<bool> follow(DescentPlan plan);
  // Beyond the short overrun, it takes at most `share` of what is left of a cap.
  void limit_overrun(double overrun, double share = 0.1);
  const Vector& outputs() const { return outputs_; }  // All the leader's, if they are known.

  Job& job;
  const Solution solution;
  const Scene& scene;
  const Vector& spans;
  const Brief brief;
  Report& report;
  const Random random;  // The follower's, so that it answers the same query alike.

 private:
  Task<> repair(bool insists);
  bool is_worth_repairing() const;

  const Setting& setting_;
  bool is_known_ = false;
  Oracle::WarmStart warm_start_;
  Vector outputs_;
};

// What most moves do with a child.
Task<> respond_plainly(Child& child);

}  // namespace blemo
