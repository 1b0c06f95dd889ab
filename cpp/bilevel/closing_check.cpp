// What the Certifier does before a front is returned.
#include "bilevel/admission.hpp"

namespace blemo {

// Audits come in growing waves, so that a deadline leaves some finished and evenly spread.
void Certifier::close(Selection selection, std::optional<Front>& front) {
  constexpr int kMostRounds = 100;  // For a noisy follower, which is always refuted.
  oracle_.end_softly();
  thin_surface();
  redraw_if_noisy(selection);
  Audits refuted{{}, Depth::kThorough};  // In a generation that was undone.
  for (std::size_t i = 0; i < archive().size(); ++i) {
    if (is_refuted(archive()[i])) refuted.positions.push_back(i);
  }
  audit(std::move(refuted), selection);
  std::array<std::size_t, 2> waves = {32, 2};  // For alternatives, and for global searches.
  for (int round = 0; round < kMostRounds; ++round) {
    Audits audits = closing_audits(oracle_.budget.remaining()[kLower]);
    std::size_t& wave = waves[audits.depth >= Depth::kGlobal ? 1 : 0];
    if (audits.positions.size() > wave) {
      audits.positions.resize(wave);
      wave *= 2;
    }
    if (!audit(std::move(audits), selection)) break;
    front = front_of(state_.now, false);
  }
  front = front_of(state_.now, oracle_.traits().needs_every_row_checked() || knows_other_basins());
  front->is_unbounded = shows_unbounded();
}

// A variable may have run away because it no longer matters, or towards a finite limit. So the
// follower is asked a thousand and a million times nearer, and the gains must not be dying away.
bool Certifier::shows_unbounded() {
  constexpr double kNearer = 1e-3;
  constexpr double kFar = 1e9;  // Nearer variables stay.
  constexpr double kLeastGain = 1e-9;
  const Space& space = oracle_.problem.shape(kUpper).space;
  std::size_t row = 0;
  while (row < archive().size() && !space.runs_away(archive()[row].xu())) ++row;
  if (row == archive().size()) return false;
  const ConstSolution far = archive()[row];
  Solutions nearer(oracle_.layout, 2);
  const auto ask = [&](Job& job, std::size_t i) {
    nearer[i].become(far);
    for (std::size_t v = 0; v < space.size(); ++v) {
      const double way = far.xu()[v] - space.anchor(v);
      if (std::abs(way) > kFar)
        nearer[i].xu()[v] =
            space.snap(v, space.anchor(v) + std::pow(kNearer, static_cast<double>(i + 1)) * way);
    }
    return oracle_.respond(job, nearer[i]);
  };
  const Oracle::JobPlan plan{Purpose::kAudit, {1, oracle_.traits().costs.response, 1}};
  const auto reports = oracle_.run_wave({plan, plan}, oracle_.budget.remaining(), ask);
  if (!std::ranges::all_of(reports, &JobReport::finished) || !nearer[0].has_values() ||
      !nearer[1].has_values())
    return false;
  return std::ranges::any_of(range_of(0, far.upper_objectives().size()), [&](Index k) {
    const double value = far.upper_objectives()[k];
    const double last = nearer[0].upper_objectives()[k] - value;
    const double before = nearer[1].upper_objectives()[k] - nearer[0].upper_objectives()[k];
    return last > kLeastGain * std::abs(value) && last > before / 2;
  });
}

// Returns whether the caps allowed any.
bool Certifier::audit(Audits audits, Selection selection) {
  if (audits.empty()) return false;
  const Counts left = oracle_.budget.remaining();
  const Vector spans = extents();
  // Admitting what replaces the refuted leaves three quarters of the cap for further audits.
  Admission admission(*this, selection, left[kLower] / 4 * 3);
  const std::vector<JobReport> reports =
      oracle_.run_wave(admission.plan_audits(std::move(audits)), left,
                       [&](Job& job, std::size_t i) { return admission.audit(job, i); });
  admission.report_audits(reports);
  admission.settle(spans, 0);
  return std::ranges::any_of(reports, &JobReport::finished);
}

// A search keeps the responses whose errors happen to suit the leader. Where noise makes those
// errors large, each row is replaced by a fresh response, which was not chosen for its luck.
void Certifier::redraw_if_noisy(Selection selection) {
  constexpr double kResolutionsAway = 3;
  if (largest_size(oracle_.follower().noise()) == 0) return;
  State& state = state_.now;
  const Space& space = oracle_.problem.shape(kLower).space;
  const double distance = kResolutionsAway * oracle_.follower().resolution().finest;
  Solutions fresh(oracle_.layout);
  fresh.rows() = state.archive.records();
  const auto redraw = [&](Job& job, std::size_t i) {
    const Span xl = fresh[i].xl();
    for (const Index v : space.movable(false))
      xl[v] =
          space.snap(v, xl[v] + job.random.uniform(-distance, distance) * space.length(v, xl[v]));
    return oracle_.respond(job, fresh[i]);
  };
  Counts allowed = oracle_.budget.remaining();
  allowed[kLower] /= 2;  // The rest is for the audits.
  const Oracle::JobPlan plan{Purpose::kAudit, {1, oracle_.traits().costs.response, 1}};
  const auto reports = oracle_.run_wave(std::vector(fresh.size(), plan), allowed, redraw);
  for (std::size_t i = fresh.size(); i-- > 0;) {
    if (reports[i].finished && fresh[i].is_feasible()) state.archive.erase(i);
  }
  for (std::size_t i = 0; i < fresh.size(); ++i) {
    if (reports[i].finished && fresh[i].is_feasible()) state.archive.insert(fresh[i].row());
  }
  selection.population.resize(0);
  state.reserve.clear();
}

double Certifier::cost_of_closing() const {
  return oracle_.traits().can_be_refuted() ? blemo::cost_of_closing(scene(state_.committed)) : 0;
}

Front Certifier::front_of(const State& state, bool withholds) const {
  const Responder::Traits& traits = oracle_.traits();
  SolutionArchive archive = state.archive;
  Front front;
  const auto erase_if = [&](const auto& condition) {
    const std::size_t before = archive.front_size();
    for (std::size_t i = archive.size(); i-- > 0;) {
      if (condition(archive[i])) archive.erase(i);
    }
    return before - archive.front_size();
  };
  erase_if([&](ConstSolution member) { return is_refuted(member); });
  // If a late refutation has left no row checked, those stay that have withstood a global search.
  bool spares_audited = !traits.needs_every_row_checked();
  for (std::size_t i = 0; i < archive.size(); ++i)
    spares_audited &= !is_checked(archive[i], traits);
  front.withheld = erase_if([&](ConstSolution member) {
    return withholds && !is_checked(member, traits) && !(spares_audited && member.audits() > 0);
  });
  if (!traits.can_be_refuted()) {
    paid_.offer_to(archive, [](ConstSolution /*response*/) { return true; });
  } else if (archive.empty()) {
    // With no sign that the follower has other optima, a local one is better than no row.
    const bool is_trusted =
        !traits.is_often_refuted() && !state.knows_other_basins() && refuted_.empty();
    paid_.offer_to(archive, [&](ConstSolution response) { return !is_refuted(response); });
    if (!is_trusted) {
      const std::size_t unchecked = erase_if([](ConstSolution /*response*/) { return true; });
      front.withheld += state.knows_other_basins() ? 0 : unchecked;
    }
  }
  archive.thin_to_limit();
  front.weights = Table(oracle_.layout.weights.size);
  front.solutions = archive.members();
  for (std::size_t i = 0; i < archive.size(); ++i) {
    front.weights.append(oracle_.follower().to_own_units(archive[i].weights()));
    front.gaps.push_back(archive[i].gap());
    front.evidence.push_back(archive[i].evidence());
    front.rests_on_tie.push_back(archive[i].rests_on_tie());
    front.is_moved.push_back(archive[i].is_moved());
    front.unchecked += is_checked(archive[i], traits) ? 0 : 1;
  }
  front.lacks_audits =
      traits.can_be_refuted() && !traits.needs_every_row_checked() && !is_covered(scene(state));
  return front;
}

}  // namespace blemo
