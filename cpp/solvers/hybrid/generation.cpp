#include "solvers/hybrid/generation.hpp"

#include "solvers/hybrid/admission.hpp"
#include "solvers/hybrid/moves/list.hpp"

namespace blemo {
namespace {

class Generation {
 public:
  Generation(Context& context, std::size_t number, GenerationPlan plan)
      : context_(context),
        state_(context.state),
        number_(number),
        plan_(std::move(plan)),
        spans_(context.objective_spans()),
        parents_(context.problem, context.responder->traits, state_.population, state_.archive,
                 spans_, &state_.strategy),
        admission_(context, context.is_closing ? context.budget.remaining()[kLower] / 4 *
                                                     tuning::Audits::kQuartersForAudits
                                               : 0),
        children_(context.layout) {}

  bool run() {
    drop_unaffordable_moves();
    if (state_.visits.are_kept()) propose_unvisited();
    audit_and_breed();
    report_audits();
    admit_children();
    credit_moves();
    teach_strategy();
    note_progress();
    return std::ranges::any_of(audit_reports_, &JobReport::finished);
  }

 private:
  void drop_unaffordable_moves() {
    std::erase_if(plan_.arms, [&](std::size_t arm) {
      return state_.portfolio.is_dear(arm) &&
             std::ranges::any_of(kResources, [&](Resource resource) {
               return tuning::Breeding::kLeastAffordable * state_.portfolio.cost(arm)[resource] >
                      static_cast<double>(plan_.budget[resource]);
             });
    });
    children_.resize(plan_.arms.size());
  }

  void propose(std::size_t arm_index, Member child, Random& random) const {
    const Arm arm(arm_index);
    arm.move().propose(parents_, {child, arm.by_weights()}, random);
    make_valid(child, random);
  }

  void make_valid(Member child, Random& random) const {
    parents_.make_valid(child);
    state_.limits.fit(child.xu(), random);
  }

  // One after another, so that no two are the same. A move that finds no new xu is left out.
  void propose_unvisited() {
    using Tuning = tuning::Breeding;
    Random random = context_.next_streams();
    std::vector<std::size_t> arms;
    for (const std::size_t arm : plan_.arms) {
      const Member child = children_[arms.size()];
      for (int attempt = 0; attempt < Tuning::kFreshProposals + Tuning::kPushes; ++attempt) {
        if (attempt < Tuning::kFreshProposals) {
          propose(arm, child, random);
        } else {
          parents_.nudge(child, kUpper, any_reach(random), random);
          make_valid(child, random);
        }
        const bool is_new = !state_.visits.has(child.xu());
        if (!is_new && !Arm(arm).move().is_about_xl) continue;
        state_.visits.add(child.xu());
        has_new_xu_ |= is_new;
        arms.push_back(arm);
        break;
      }
    }
    plan_.arms = std::move(arms);
    children_.resize(plan_.arms.size());
  }

  // One wave holds both, so that they share batches.
  void audit_and_breed() {
    std::vector<Context::JobPlan> jobs = admission_.plan_audits(plan_.audits);
    const std::size_t audits = jobs.size();
    ties_.resize(plan_.arms.size(), Members(context_.layout));
    for (const std::size_t arm : plan_.arms)
      jobs.push_back({Arm(arm).move().purpose, state_.portfolio.cost(arm)});
    audit_reports_ = context_.run_wave(jobs, plan_.budget, [&](Job& job, std::size_t i) {
      return i < audits ? admission_.audit(job, i) : breed(job, i - audits);
    });
    child_reports_.assign(audit_reports_.begin() + static_cast<std::ptrdiff_t>(audits),
                          audit_reports_.end());
    audit_reports_.resize(audits);
  }

  Task<> breed(Job& job, std::size_t i) {
    const Arm arm(plan_.arms[i]);
    const bool is_stuck = state_.archive.empty() && number_ > tuning::Breeding::kDearGenerations;
    Child child(job, context_.game, children_[i], ties_[i],
                {arm.by_weights(),
                 is_stuck,
                 spans_,
                 state_.portfolio.cost(arm.index),
                 {&state_.lessons, &state_.runners_up},
                 state_.population});
    if (!state_.visits.are_kept()) propose(arm.index, children_[i], job.random);
    co_await arm.move().develop(child);
  }

  void report_audits() {
    if (admission_.report_audits(audit_reports_) > 0) state_.convergence.note_news();
  }

  void admit_children() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (child_reports_[i].finished) {
        context_.note_violation(children_[i]);
        state_.limits.check_against(children_[i]);
        admission_.add(children_[i], i);
      } else if (state_.visits.are_kept()) {
        state_.visits.remove(children_[i].xu());
      }
      for (std::size_t j = 0; j < ties_[i].size(); ++j) admission_.add(ties_[i][j], i);
    }
    fates_ = admission_.settle(spans_, children_.size());
  }

  void credit_moves() {
    std::vector<Portfolio::Trial> trials;
    for (std::size_t i = 0; i < children_.size(); ++i) {
      const auto& [finished, spent] = child_reports_[i];
      if (!finished && spent[kLower] == 0) continue;
      trials.push_back({plan_.arms[i], spent, fates_[i].advance, fates_[i].survived});
    }
    if (!children_.empty()) state_.portfolio.learn(trials);
  }

  void teach_strategy() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (child_reports_[i].finished && &Arm(plan_.arms[i]).move() == &moves::kAdapt &&
          state_.strategy.has_begun())
        state_.strategy.note_child(children_[i]);
    }
    if (!children_.empty() && !state_.population.empty()) state_.strategy.learn(state_.population);
  }

  void note_progress() {
    if (state_.population.empty()) return;
    Convergence::Gains gains{{}, admission_.deepening()};
    for (const Admission::Fate& fate : fates_) gains.advances.push_back(fate.advance);
    state_.convergence.note_generation(number_, gains, state_.population, state_.archive,
                                       state_.leader_units);
    if (!plan_.audits.empty() && plan_.arms.empty()) return;
    state_.visits.note_generation(state_.convergence.has_progressed_in(number_), has_new_xu_);
  }

  Context& context_;
  HybridState& state_;
  const std::size_t number_;
  GenerationPlan plan_;
  const Vector spans_;
  const Parents parents_;
  Admission admission_;

  std::vector<JobReport> audit_reports_;
  Members children_;
  std::vector<Members> ties_;  // For each child.
  std::vector<JobReport> child_reports_;
  std::vector<Admission::Fate> fates_;
  bool has_new_xu_ = false;
};

}  // namespace

bool run_generation(Context& context, std::size_t number, GenerationPlan plan) {
  assert(context.is_calibrated() && (plan.arms.empty() || !context.state.population.empty()));
  return Generation(context, number, std::move(plan)).run();
}

}  // namespace blemo
