// What the Certifier does before a front is returned.
#include "bilevel/admission.hpp"

namespace blemo {
namespace {

// Admitting what replaces the refuted leaves three quarters of the cap for further audits.
std::int64_t kept_for_audits(const Counts& left) { return left[kLower] / 4 * 3; }

void erase_members(SolutionArchive& archive, const auto& condition) {
  for (std::size_t i = archive.size(); i-- > 0;) {
    if (condition(archive[i])) archive.erase(i);
  }
}

}  // namespace

// Audits come in growing waves, so that a deadline leaves some finished and evenly spread.
void Certifier::close(Selection selection, std::optional<Conclusion>& conclusion) {
  constexpr int kMostRounds = 100;  // For a noisy follower, which is always refuted.
  oracle_.end_softly();
  thin_surface();
  redraw_if_noisy(selection);
  take_in_undone_refutations(selection);
  for (int round = 0; round < kMostRounds && admit_paid_responses(selection); ++round) {
  }
  std::array<std::size_t, 2> waves = {32, 2};  // For alternatives, and for global searches.
  for (int round = 0; round < kMostRounds; ++round) {
    Audits audits = closing_audits(oracle_.budget.remaining()[kLower]);
    std::size_t& wave = waves[audits.depth >= Depth::kGlobal ? 1 : 0];
    if (audits.positions.size() > wave) {
      audits.positions.resize(wave);
      wave *= 2;
    }
    if (!audit(std::move(audits), selection)) break;
    conclusion = conclusion_of(state_.now);
  }
  conclusion = conclusion_of(state_.now);
  conclusion->is_unbounded = shows_unbounded();
}

// The generation that found them was cut short, but the front must still face them.
void Certifier::take_in_undone_refutations(Selection selection) {
  if (refuted_.empty()) return;
  const Vector spans = extents();
  Admission admission(*this, selection, kept_for_audits(oracle_.budget.remaining()));
  admission.report_undone_refutations();
  settle(admission, spans);
}

// Without any row, the responses that the search has passed over get their chance. Returns whether
// some were refuted, which may bring others to the fore.
bool Certifier::admit_paid_responses(Selection selection) {
  if (!oracle_.traits().can_be_refuted() || !archive().empty()) return false;
  SolutionArchive offered = archive();
  paid_.offer_to(offered, [&](ConstSolution response) { return !is_refuted(response); });
  offered.thin_to_limit();
  const std::size_t refuted = refuted_.size();
  Admission admission(*this, selection);
  for (std::size_t i = 0; i < offered.size(); ++i) admission.add(offered[i]);
  settle(admission, extents());
  return refuted_.size() > refuted;
}

void Certifier::settle(Admission& admission, const Vector& spans) {
  admission.settle(spans, 0);
  std::ranges::copy(admission.unchallenged(), std::back_inserter(state_.now.unchallenged));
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
  Admission admission(*this, selection, kept_for_audits(left));
  const std::vector<JobReport> reports =
      oracle_.run_wave(admission.plan_audits(std::move(audits)), left,
                       [&](Job& job, std::size_t i) { return admission.audit(job, i); });
  admission.report_audits(reports);
  settle(admission, spans);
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

SolutionArchive Certifier::best_so_far(const State& state) const {
  SolutionArchive archive = state.archive;
  erase_members(archive, [&](ConstSolution member) { return is_refuted(member); });
  if (!oracle_.traits().can_be_refuted())
    paid_.offer_to(archive, [](ConstSolution /*response*/) { return true; });
  return archive;
}

Front Certifier::committed_front() const { return front_of(best_so_far(state_.committed)); }

Conclusion Certifier::conclusion_of(const State& state) const {
  const Responder::Traits& traits = oracle_.traits();
  SolutionArchive checked = best_so_far(state);
  if (!traits.can_be_refuted()) return {front_of(std::move(checked))};

  // If the first refutation came in a generation that was undone, no row has faced its basin.
  const bool has_unfaced_basin = !refuted_.empty() && !state.knows_other_basins();
  const auto has_passed = [&](ConstSolution member) {
    return is_checked(member, traits) &&
           (!has_unfaced_basin || member.evidence() == Evidence::kExact);
  };
  SolutionArchive unchecked = checked;
  erase_members(checked, std::not_fn(has_passed));
  erase_members(unchecked, has_passed);
  // A row that has passed is better than none, although an unchecked point has displaced it. The
  // reserve has not faced any basin that was found later.
  if (checked.empty() && !state.knows_other_basins()) {
    for (const SharedRow& row : state.reserve) {
      const ConstSolution member(oracle_.layout, row.read());
      if (member.is_feasible() && has_passed(member)) checked.insert(member.row());
    }
  }

  const auto stands = [&](ConstSolution point) { return !is_refuted(point); };
  for (const SharedRow& row : state.unchallenged) {
    if (stands({oracle_.layout, row.read()})) unchecked.insert(row.read());
  }
  if (state.archive.empty()) paid_.offer_to(unchecked, stands);
  erase_members(unchecked,
                [&](ConstSolution point) { return checked.covers(point.upper_objectives()); });
  return {front_of(std::move(checked)), front_of(std::move(unchecked)),
          !traits.needs_every_row_checked() && !is_covered(scene(state))};
}

Front Certifier::front_of(SolutionArchive archive) const {
  archive.thin_to_limit();
  Front front{archive.members()};
  front.weights = Table(oracle_.layout.weights.size);
  for (std::size_t i = 0; i < archive.size(); ++i) {
    front.weights.append(oracle_.follower().to_own_units(archive[i].weights()));
    front.gaps.push_back(archive[i].gap());
    front.evidence.push_back(archive[i].evidence());
    front.rests_on_tie.push_back(archive[i].rests_on_tie());
    front.is_moved.push_back(archive[i].is_moved());
  }
  return front;
}

}  // namespace blemo
