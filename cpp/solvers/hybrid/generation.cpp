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
        bar_(state_.population, context.settings.population_size, state_.archive, spans_),
        children_(context.layout) {}

  bool run() {
    drop_unaffordable_moves();
    if (state_.visits.are_kept()) {
      propose_unvisited();
    } else {
      number_samples();
    }
    audit_and_breed();
    learn_from_responses();
    report_audits();
    admit_children();
    credit_moves();
    set_pace();
    teach_strategy();
    note_progress();
    return std::ranges::any_of(audit_reports_, &JobReport::finished);
  }

 private:
  // Planned descents keep what they have gained when a cap cuts them short, so they always start.
  void drop_unaffordable_moves() {
    std::erase_if(plan_.orders, [&](const Order& order) {
      return state_.portfolio.is_dear(order.arm) && !is_planned(order) &&
             std::ranges::any_of(kResources, [&](Resource resource) {
               return tuning::Breeding::kLeastAffordable *
                          state_.portfolio.cost(order.arm)[resource] >
                      static_cast<double>(plan_.budget[resource]);
             });
    });
    children_.resize(plan_.orders.size());
    origins_.resize(plan_.orders.size());
  }

  static bool is_by(const Move& move, const Order& order) {
    return &Arm(order.arm).move() == &move;
  }
  static bool is_polish(const Order& order) {
    return is_by(moves::kPolish, order) || order.errand.is_at_end;
  }
  static bool is_planned(const Order& order) {
    return is_polish(order) || is_by(moves::kTrace, order) || is_by(moves::kCorrect, order);
  }

  // A child that starts from its parent's own xl tells how the response moves.
  void propose(const Order& order, std::size_t i, Random& random) {
    const Arm arm(order.arm);
    const Member child = children_[i];
    std::optional<ConstMember>& origin = origins_[i];
    origin.reset();
    arm.move().propose(parents_, {child, arm.by_weights(), order.errand, &origin}, random);
    if (!arm.move().stays) make_valid(child, random);
    if (!origin) return;
    const bool tells = origin->is_response() && std::ranges::equal(origin->xl(), child.xl());
    state_.response_model.predict(*origin, child);
    if (!tells) origin.reset();
  }

  // A proposal that is clipped to a bound, or made of equal parents, may be a member again. If it
  // stays one, the child becomes that member.
  bool propose_something_new(const Order& order, std::size_t i, Random& random) {
    const Arm arm(order.arm);
    const Member child = children_[i];
    const Members& population = state_.population;
    for (int attempt = 1;; ++attempt) {
      propose(order, i, random);
      if (is_planned(order) || arm.move().stays) return true;
      std::size_t twin = 0;
      while (twin < population.size() && !is_same_query(population[twin], child, arm.by_weights()))
        ++twin;
      if (twin == population.size()) return true;
      if (attempt < tuning::Breeding::kFreshProposals && arm.move().purpose == Purpose::kSearch)
        continue;
      child.become(population[twin]);
      return false;
    }
  }

  static bool is_same_query(ConstMember a, ConstMember b, bool by_weights) {
    return a.is_at(b) && (!by_weights || std::ranges::equal(a.weights(), b.weights()));
  }

  void number_samples() {
    for (Order& order : plan_.orders) {
      if (is_by(moves::kRestart, order) || is_by(moves::kFreshDescent, order))
        order.errand.serial = context_.serial(state_.seeded + state_.sampled++);
    }
  }

  void make_valid(Member child, Random& random) const {
    parents_.make_valid(child);
    state_.limits.fit(child.xu(), random);
  }

  // One after another, so that no two are the same. A move that finds no new xu is left out.
  void propose_unvisited() {
    using Tuning = tuning::Breeding;
    Random random = context_.next_streams();
    std::vector<Order> orders;
    for (const Order& order : plan_.orders) {
      const Member child = children_[orders.size()];
      for (int attempt = 0; attempt < Tuning::kFreshProposals + Tuning::kPushes; ++attempt) {
        if (attempt < Tuning::kFreshProposals) {
          propose(order, orders.size(), random);
        } else {
          parents_.nudge(child, kUpper, any_reach(random), random);
          make_valid(child, random);
        }
        const bool is_new = !state_.visits.has(child.xu());
        if (!is_new && !Arm(order.arm).move().is_about_xl) continue;
        state_.visits.add(child.xu());
        has_new_xu_ |= is_new;
        orders.push_back(order);
        break;
      }
    }
    plan_.orders = std::move(orders);
    children_.resize(plan_.orders.size());
  }

  // One wave holds both, so that they share batches.
  void audit_and_breed() {
    std::vector<Context::JobPlan> jobs = admission_.plan_audits(plan_.audits);
    const std::size_t audits = jobs.size();
    reports_.resize(plan_.orders.size(), Child::Report(context_.layout));
    for (const Order& order : plan_.orders)
      jobs.push_back({Arm(order.arm).move().purpose, state_.portfolio.cost(order.arm)});
    const Child::Scene scene{state_.archive.empty() && number_ > tuning::Breeding::kDearGenerations,
                             spans_,
                             {&state_.lessons, &state_.runners_up},
                             state_.population,
                             state_.archive,
                             state_.screen,
                             does_screening_pay() ? &bar_ : nullptr,
                             plan_.budget};
    audit_reports_ = context_.run_wave(jobs, plan_.budget, [&](Job& job, std::size_t i) {
      return i < audits ? admission_.audit(job, i) : breed(job, scene, i - audits);
    });
    child_reports_.assign(audit_reports_.begin() + static_cast<std::ptrdiff_t>(audits),
                          audit_reports_.end());
    audit_reports_.resize(audits);
  }

  bool does_screening_pay() const {
    const Responder::Traits& traits = context_.responder->traits;
    const double cost = traits.response_cost + traits.hidden_cost;
    return bar_.is_set() && traits.starts_from_hints &&
           context_.problem.shape(kUpper).equalities == 0 &&
           context_.problem.shape(kLower).space.movable(true).empty() &&
           cost >= tuning::Breeding::kLeastScreenedCost &&
           plan_.budget[kUpper] > std::min(plan_.budget[kLower] / 8, plan_.budget[kResponses] * 2);
  }

  Task<> breed(Job& job, const Child::Scene& scene, std::size_t i) {
    const Order& order = plan_.orders[i];
    const Arm arm(order.arm);
    Child child(job, context_.game, children_[i], scene,
                {arm.by_weights(), state_.portfolio.cost(arm.index), order.errand}, reports_[i]);
    if (!state_.visits.are_kept() && !propose_something_new(order, i, job.random)) {
      reports_[i].is_ruled_out = arm.move().purpose == Purpose::kSearch;
      if (reports_[i].is_ruled_out) co_return;
      child.know_response();
    }
    co_await arm.move().develop(child);
  }

  bool is_candidate(std::size_t i) const {
    return child_reports_[i].finished && !reports_[i].is_ruled_out;
  }

  // Before admission, which moves the members that these refer to.
  void learn_from_responses() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (!is_candidate(i)) continue;
      const Child::Report& report = reports_[i];
      const Order& order = plan_.orders[i];
      if (const auto& origin = origins_[i]; origin && report.is_plain)
        state_.response_model.learn(*origin, children_[i]);
      for (const Screen::Guess guess : {Screen::kPredicted, Screen::kRough}) {
        if (report.guessed_lags[guess] > 0)
          state_.screen.learn(guess, report.guessed_lags[guess], bar_.lag(children_[i]));
      }
      if (report.correction) state_.tracing.note_correction(order.errand, *report.correction);
      if (is_by(moves::kPolish, order))
        state_.polishing.note_result(order.errand, children_[i], report.is_optimum);
    }
    state_.tracing.learn();
  }

  void report_audits() {
    if (admission_.report_audits(audit_reports_) > 0) state_.convergence.note_news();
  }

  // A false response is most likely where the leader has pushed furthest, and all the front would
  // be traced from it.
  bool is_new_end(std::size_t i) const {
    return spans_.size() > 1 && is_by(moves::kPolish, plan_.orders[i]) &&
           children_[i].is_feasible() &&
           state_.archive.reach(children_[i].upper_objectives(), spans_) >
               tuning::Breeding::kNewEnd &&
           context_.can_spare_a_challenge();
  }

  void admit_children() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (is_candidate(i)) {
        context_.note_violation(children_[i]);
        state_.limits.check_against(children_[i]);
        admission_.add(children_[i], i, is_new_end(i) ? Depth::kAudit : Depth::kLocal);
      } else if (state_.visits.are_kept()) {
        state_.visits.remove(children_[i].xu());
      }
      const Members& ties = reports_[i].ties;
      for (std::size_t j = 0; j < ties.size(); ++j) admission_.add(ties[j], i);
    }
    fates_ = admission_.settle(spans_, children_.size());
  }

  void credit_moves() {
    std::vector<Portfolio::Trial> trials;
    for (std::size_t i = 0; i < children_.size(); ++i) {
      const auto& [finished, spent] = child_reports_[i];
      if (!finished && spent[kLower] == 0) continue;
      trials.push_back({plan_.orders[i].arm, spent, fates_[i].advance, fates_[i].survived});
    }
    if (!children_.empty()) state_.portfolio.learn(trials);
  }

  void set_pace() {
    if (children_.empty()) return;
    const double least = state_.convergence.least_advance(state_.archive, state_.leader_units);
    Yield polishing;
    Yield tracing;
    Yield exploring;
    bool has_progressed = false;
    double entrants = 0;
    for (std::size_t i = 0; i < children_.size(); ++i) {
      const Order& order = plan_.orders[i];
      Yield& kind = is_polish(order) ? polishing : is_planned(order) ? tracing : exploring;
      kind.add({fates_[i].advance, state_.portfolio.evaluations(child_reports_[i].spent)});
      // While gaps are still being traced, any child may land in one.
      has_progressed |= !is_planned(order) && fates_[i].advance > std::max(least, widest_gap());
      entrants += fates_[i].entered ? 1 : 0;
    }
    const bool is_filling =
        spans_.size() > 1 && state_.archive.size() < context_.settings.archive_size &&
        entrants > tuning::Breeding::kFilling * static_cast<double>(children_.size());
    if (is_filling && spans_.size() > 2) state_.convergence.note_news();
    state_.polishing.note_yields(polishing, exploring);
    state_.pace.note_generation(has_progressed || (is_filling && tracing.cost == 0), exploring,
                                tracing);
  }

  double widest_gap() const {
    const auto first = std::ranges::find_if(plan_.orders, [](const Order& order) {
      return order.errand.width > 0 && order.errand.tries == 0;
    });
    return first == plan_.orders.end() ? 0 : first->errand.width;
  }

  void teach_strategy() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (child_reports_[i].finished && is_by(moves::kAdapt, plan_.orders[i]) &&
          state_.strategy.has_begun())
        state_.strategy.note_child(children_[i]);
    }
    if (!children_.empty() && !state_.population.empty()) state_.strategy.learn(state_.population);
  }

  // Children that a cap has left unfinished tell nothing.
  double effort() const {
    const auto made =
        static_cast<double>(std::ranges::count_if(child_reports_, &JobReport::finished));
    const auto ordered = static_cast<double>(child_reports_.size());
    return plan_.effort * (ordered > 0 ? made / ordered : 1);
  }

  void note_progress() {
    if (state_.population.empty()) return;
    Convergence::Gains gains{{}, admission_.deepening()};
    gains.effort = effort();
    const Members& population = state_.population;
    gains.may_close_in =
        !state_.polishing.has_found_optimum() ||
        !parents_.upper.is_within(tuning::Convergence::kSameBasin, population[0].xu(),
                                  population[population.size() / 4].xu());
    for (const Admission::Fate& fate : fates_) gains.advances.push_back(fate.advance);
    state_.convergence.note_generation(number_, gains, state_.population, state_.archive,
                                       state_.leader_units);
    if (!plan_.audits.empty() && plan_.orders.empty()) return;
    state_.visits.note_generation(state_.convergence.has_progressed_in(number_), has_new_xu_);
  }

  Context& context_;
  HybridState& state_;
  const std::size_t number_;
  GenerationPlan plan_;
  const Vector spans_;
  const Parents parents_;
  Admission admission_;
  const Screen::Bar bar_;

  std::vector<JobReport> audit_reports_;
  Members children_;
  std::vector<std::optional<ConstMember>> origins_;  // Of each child, until admission.
  std::vector<Child::Report> reports_;
  std::vector<JobReport> child_reports_;
  std::vector<Admission::Fate> fates_;
  bool has_new_xu_ = false;
};

}  // namespace

bool run_generation(Context& context, std::size_t number, GenerationPlan plan) {
  assert(context.is_calibrated() && (plan.orders.empty() || !context.state.population.empty()));
  return Generation(context, number, std::move(plan)).run();
}

}  // namespace blemo
