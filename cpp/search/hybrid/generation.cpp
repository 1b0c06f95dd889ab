#include "search/hybrid/generation.hpp"
#include "runtime/switch.hpp"

namespace blemo {
namespace {

struct GenerationTuning {
  // A dear move is left out once the budget buys fewer of it.
  static constexpr double kLeastAffordable = 3;
  // A proposal for an xu that has been tried is made again, and then pushed on at random.
  static constexpr int kFreshProposals = 6;
  static constexpr int kPushes = 30;
  // A front that is not full is still filling while this share of the children enter it.
  static constexpr double kFilling = 0.1;
};

class Generation {
 public:
  Generation(const Agenda& agenda, GenerationPlan plan, Oracle& oracle, Admission& admission,
             Experience& experience)
      : agenda_(agenda),
        scene_(agenda.scene),
        plan_(std::move(plan)),
        oracle_(oracle),
        admission_(admission),
        known_(experience),
        orders_(agenda.orders),
        spans_(scene_.certifier.extents()),
        parents_(scene_.problem, scene_.responder, scene_.population, scene_.archive, spans_),
        children_(oracle.layout) {}

  bool run() {
    drop_unaffordable_moves();
    if (known_.visits.are_kept()) {
      propose_unvisited();
    } else {
      number_samples();
    }
    audit_and_breed();
    learn_from_responses();
    if (admission_.report_audits(audit_reports_) > 0) known_.convergence.note_news();
    admit_children();
    credit_moves();
    set_pace();
    note_progress();
    teach_moves();
    return std::ranges::any_of(audit_reports_, &JobReport::finished);
  }

 private:
  const Move& move_of(const Order& order) const { return agenda_.repertoire.move_of(order.arm); }

  // Planned descents keep what they have gained when a cap cuts them short, so they always start.
  void drop_unaffordable_moves() {
    erase_if(orders_, [&](const Order& order) {
      return known_.portfolio.is_dear(order.arm) && order.role == Order::kExploring &&
             std::ranges::any_of(kResources, [&](Resource resource) {
               return GenerationTuning::kLeastAffordable *
                          known_.portfolio.cost(order.arm)[resource] >
                      static_cast<double>(plan_.budget[resource]);
             });
    });
    children_.resize(orders_.size());
    origins_.resize(orders_.size());
  }

  // A child that starts from its parent's own xl tells how the response moves.
  void propose(const Order& order, std::size_t i, Random& random) {
    const Solution child = children_[i];
    std::optional<ConstSolution>& origin = origins_[i];
    origin.reset();
    move_of(order).propose(
        parents_, {child, Repertoire::is_by_weights(order.arm), order.assignment, &origin}, random);
    if (!move_of(order).stays) make_valid(child, random);
    if (!origin) return;
    const bool tells = origin->is_response() && std::ranges::equal(origin->xl(), child.xl());
    if (known_.response_model.has_skill() && is_on<"starts_of_children">())
      known_.response_model.predict(origin->xu(), child.xu(), child.xl());
    if (!tells) origin.reset();
  }

  // A proposal that is clipped to a bound, or made of equal parents, may be a member again. If it
  // stays one, the child becomes that member.
  bool propose_something_new(const Order& order, std::size_t i, Random& random) {
    const Solution child = children_[i];
    const Solutions& population = scene_.population;
    for (int attempt = 1;; ++attempt) {
      propose(order, i, random);
      if (order.role != Order::kExploring || move_of(order).stays) return true;
      std::size_t twin = 0;
      while (twin < population.size() &&
             !is_same_query(population[twin], child, Repertoire::is_by_weights(order.arm)))
        ++twin;
      if (twin == population.size()) return true;
      if (attempt < GenerationTuning::kFreshProposals && move_of(order).purpose == Purpose::kSearch)
        continue;
      child.become(population[twin]);
      return false;
    }
  }

  static bool is_same_query(ConstSolution a, ConstSolution b, bool by_weights) {
    return a.is_at(b) && (!by_weights || std::ranges::equal(a.weights(), b.weights()));
  }

  void number_samples() {
    for (Order& order : orders_) {
      if (move_of(order).samples_evenly)
        order.assignment.serial = serial_of(known_.seeded + known_.sampled++, oracle_.run.seed);
    }
  }

  void make_valid(Solution child, Random& random) const {
    parents_.make_valid(child);
    known_.limits.fit(child.xu(), random);
  }

  // One after another, so that no two are the same. A move that finds no new xu is left out.
  void propose_unvisited() {
    using Tuning = GenerationTuning;
    Random random = oracle_.next_streams();
    std::vector<Order> orders;
    for (const Order& order : orders_) {
      const Solution child = children_[orders.size()];
      for (int attempt = 0; attempt <= Tuning::kFreshProposals + Tuning::kPushes; ++attempt) {
        if (attempt < Tuning::kFreshProposals) {
          propose(order, orders.size(), random);
        } else if (attempt == Tuning::kFreshProposals + Tuning::kPushes) {
          take_first_unvisited(child.xu());
        } else {
          parents_.nudge(child, kUpper, any_step_size(random), random);
          make_valid(child, random);
        }
        const bool is_new = !known_.visits.has(child.xu());
        if (!is_new && (!move_of(order).is_about_xl || scene_.responder.lists_answers)) continue;
        known_.visits.add(child.xu());
        has_new_xu_ |= is_new;
        orders.push_back(order);
        break;
      }
    }
    orders_ = std::move(orders);
    children_.resize(orders_.size());
  }

  void take_first_unvisited(Span xu) {
    const double size = known_.visits.whole_size();
    for (; size < kInfinity && static_cast<double>(scanned_) < size; ++scanned_) {
      const Vector point = parents_.upper.point(scanned_);
      if (!known_.visits.has(point) && known_.limits.are_met(point)) return assign(xu, point);
    }
  }

  // One wave holds both, so that they share batches.
  void audit_and_breed() {
    std::vector<Oracle::JobPlan> jobs = admission_.plan_audits(plan_.audits);
    const std::size_t audits = jobs.size();
    reports_.resize(orders_.size(), Child::Report(oracle_.layout));
    for (const Order& order : orders_)
      jobs.push_back({move_of(order).purpose, known_.portfolio.cost(order.arm)});
    const Child::Setting setting{scene_, spans_,
                                 scene_.archive.empty() && plan_.number > kDearGenerations,

                                 plan_.budget};
    audit_reports_ = oracle_.run_wave(jobs, plan_.budget, [&](Job& job, std::size_t i) {
      return i < audits ? admission_.audit(job, i) : breed(job, setting, i - audits);
    });
    child_reports_.assign(audit_reports_.begin() + static_cast<std::ptrdiff_t>(audits),
                          audit_reports_.end());
    audit_reports_.resize(audits);
  }

  Task<> breed(Job& job, const Child::Setting& setting, std::size_t i) {
    const Order& order = orders_[i];
    Child child(
        job, children_[i], setting,
        {Repertoire::is_by_weights(order.arm), known_.portfolio.cost(order.arm), order.assignment},
        reports_[i]);
    if (!known_.visits.are_kept() && !propose_something_new(order, i, job.random)) {
      reports_[i].is_repeat = move_of(order).purpose == Purpose::kSearch;
      if (reports_[i].is_repeat) co_return;
      child.know_response();
    }
    co_await move_of(order).develop(child);
  }

  bool is_candidate(std::size_t i) const {
    return child_reports_[i].finished && !reports_[i].is_repeat;
  }

  void learn_from_step(ConstSolution from, ConstSolution to) {
    // In lengths. A shorter step shows only the follower's imprecision, and a steeper answer a
    // jump.
    constexpr double kShortest = 1e-5;
    constexpr double kSteepest = 30;
    const double step = parents_.upper.distance(from.xu(), to.xu());
    if (step >= kShortest && parents_.lower.distance(from.xl(), to.xl()) <= kSteepest * step)
      known_.response_model.learn(from.xu(), to.xu(), from.xl(), to.xl());
  }

  // Before admission, which moves the members that these refer to.
  void learn_from_responses() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (!is_candidate(i)) continue;
      const Child::Report& report = reports_[i];
      if (const auto& origin = origins_[i]; origin && report.is_plain)
        learn_from_step(*origin, children_[i]);
      if (report.shows_optimum) known_.convergence.note_optimum(*report.shows_optimum);
    }
  }

  // A false response is most likely where the leader has pushed furthest, and all the front would
  // be traced from it.
  bool is_new_end(std::size_t i) const {
    return scene_.has_front() && reports_[i].shows_optimum.has_value() &&
           children_[i].is_feasible() &&
           scene_.archive.lead_of(children_[i].upper_objectives(), spans_) > kNewEnd &&
           scene_.certifier.can_spare_a_challenge();
  }

  void admit_children() {
    for (std::size_t i = 0; i < children_.size(); ++i) {
      if (is_candidate(i)) {
        if (oracle_.note_violation(children_[i]) && scene_.archive.empty())
          known_.convergence.note_news();
        known_.limits.check_against(children_[i]);
        admission_.add(children_[i], i, is_new_end(i) ? Depth::kAudit : Depth::kLocal);
      } else if (known_.visits.are_kept()) {
        known_.visits.remove(children_[i].xu());
      }
      const Solutions& ties = reports_[i].ties;
      for (std::size_t j = 0; j < ties.size(); ++j) admission_.add(ties[j], i);
    }
    fates_ = admission_.settle(spans_, children_.size());
  }

  void credit_moves() {
    std::vector<Portfolio::Trial> trials;
    for (std::size_t i = 0; i < children_.size(); ++i) {
      const auto& [finished, spent, spared] = child_reports_[i];
      if (!finished && spent[kLower] == 0) continue;
      trials.push_back({orders_[i].arm, spent, fates_[i].advance, fates_[i].survived});
    }
    if (!children_.empty()) known_.portfolio.learn(trials);
  }

  void set_pace() {
    if (children_.empty()) return;
    const double least = known_.convergence.least_advance(scene_.archive, oracle_.leader_units());
    bool has_progressed = false;
    double entrants = 0;
    for (std::size_t i = 0; i < children_.size(); ++i) {
      const Order& order = orders_[i];
      yields_[order.role].add(
          {fates_[i].advance, known_.portfolio.evaluations(child_reports_[i].spent)});
      // While gaps are still being traced, any child may land in one.
      has_progressed |= order.role == Order::kExploring &&
                        fates_[i].advance > std::max(least, agenda_.widest_gap);
      entrants += fates_[i].entered ? 1 : 0;
    }
    const bool is_filling =
        spans_.size() > 1 && scene_.archive.size() < scene_.settings.archive_size &&
        entrants > GenerationTuning::kFilling * static_cast<double>(children_.size());
    if (is_filling && spans_.size() > 2) known_.convergence.note_news();
    const Yield& filling = yields_[Order::kFilling];
    known_.pace.note_generation(has_progressed || (is_filling && filling.cost == 0),
                                yields_[Order::kExploring], filling);
  }

  void teach_moves() {
    const bool is_fruitless_look =
        agenda_.stage == Agenda::kLastLook && !known_.convergence.has_progressed_in(plan_.number);
    if (children_.empty() && !is_fruitless_look) return;
    agenda_.repertoire.for_each_memory([&](const char* name, MoveMemory& memory) {
      Brood brood{{},
                  scene_.population,
                  yields_[Order::kPolishing],
                  yields_[Order::kExploring],
                  is_fruitless_look};
      for (std::size_t i = 0; i < children_.size(); ++i) {
        if (child_reports_[i].finished && move_of(orders_[i]).name == name)
          brood.outcomes.push_back({orders_[i], children_[i], reports_[i]});
      }
      memory.learn(brood);
    });
  }

  // Children that a cap has left unfinished tell nothing.
  double effort() const {
    const auto made =
        static_cast<double>(std::ranges::count_if(child_reports_, &JobReport::finished));
    const auto ordered = static_cast<double>(child_reports_.size());
    return agenda_.effort * (ordered > 0 ? made / ordered : 1);
  }

  void note_progress() {
    if (scene_.population.empty()) return;
    Convergence::Gains gains{{}, agenda_.corrects_front ? 0 : admission_.deepening()};
    gains.effort = effort();
    for (const Admission::Fate& fate : fates_) gains.advances.push_back(fate.advance);
    known_.convergence.note_generation(plan_.number, gains, scene_.population, scene_.archive,
                                       oracle_.leader_units(), parents_.upper);
    if (!plan_.audits.empty() && orders_.empty()) return;
    known_.visits.note_generation(known_.convergence.has_progressed_in(plan_.number), has_new_xu_);
  }

  const Agenda& agenda_;
  const Scene& scene_;
  const GenerationPlan plan_;
  Oracle& oracle_;
  Admission& admission_;
  Experience& known_;
  std::vector<Order> orders_;
  const Vector spans_;
  const Parents parents_;

  std::vector<JobReport> audit_reports_;
  Solutions children_;
  std::vector<std::optional<ConstSolution>> origins_;  // Of each child, until admission.
  std::vector<Child::Report> reports_;
  std::vector<JobReport> child_reports_;
  std::vector<Admission::Fate> fates_;
  std::array<Yield, 3> yields_;  // By role.
  bool has_new_xu_ = false;
  std::size_t scanned_ = 0;  // The leader's points before this one are visited, or out of limits.
};

}  // namespace

bool run_generation(const Agenda& agenda, GenerationPlan plan, Oracle& oracle, Admission& admission,
                    Experience& experience) {
  assert(oracle.is_calibrated() && (agenda.orders.empty() || !agenda.scene.population.empty()));
  return Generation(agenda, std::move(plan), oracle, admission, experience).run();
}

}  // namespace blemo
