#include "bilevel/hybrid.hpp"

#include "bilevel/leader_descent.hpp"

namespace blemo {
namespace {

constexpr std::size_t kAuditedSeeds = 8;
constexpr std::size_t kDearGenerations = 4;  // Descents and audits run in one of so many.
constexpr double kMostClosingRounds = 30;
constexpr std::size_t kMostLastLooks = 64;

}  // namespace

Hybrid::Hybrid(Evaluator& problem, RunSettings run, const HybridSettings& settings)
    : Solver(problem, std::move(run)),
      settings_(settings),
      state_(problem, settings),
      draft_(state_),
      responder_(problem, draft_.units),
      record_(responder_.record) {}

Status Hybrid::step() {
  draft_ = state_;
  if (generations() == 0) return start();
  if (state_.population.empty()) return Status::kLowerCap;

  const Status reason = reason_to_stop();
  if (reason == Status::kRunning) {
    const std::size_t children =
        settings_.population_size * (record_.upper_objectives() > 1 ? 3 : 1);
    const bool with_dear = generations() % kDearGenerations == 0;
    evolve(draft_.portfolio.draw(children, with_dear), background_audits(), spendable());
  } else if (reason == Status::kConverged &&
             state_.counters.last_look <= state_.counters.last_progress) {
    look_elsewhere();
  } else {
    const std::size_t audits = closing_audits();
    if (audits == 0) return reason;
    ++draft_.counters.closing_rounds;
    const Counts before = remaining();
    evolve({}, audits, before);
    draft_.counters.closing_outlay += static_cast<double>(before[kLower] - remaining()[kLower]);
  }
  end_generation();
  return Status::kRunning;
}

// The population grows in waves that are kept as they end, so that even a run that is cut short
// here has checked points to show.
Status Hybrid::start() {
  const auto keep = [&] {
    state_ = draft_;
    commit_usage();
  };
  const auto cap = [&] { return remaining()[kUpper] < 20 ? Status::kUpperCap : Status::kLowerCap; };
  if (!draft_.is_calibrated()) {
    if (!calibrate()) return cap();
    keep();
  }
  const auto wanted = static_cast<double>(settings_.population_size + run_.initial.size());
  while (draft_.counters.seeded < wanted) {
    const double seeded = draft_.counters.seeded;
    double count = wanted - seeded;
    if (seeded < kAuditedSeeds) count = std::min(count, seeded == 0 ? 1 : kAuditedSeeds - seeded);
    if (!seed(static_cast<std::size_t>(count))) break;
    keep();
  }
  if (draft_.population.empty()) return cap();
  end_generation();
  return Status::kRunning;
}

bool Hybrid::calibrate() {
  const auto measure = [&](Job& job, std::size_t /*index*/) -> Task<> {
    Table xus(layout_.xl);
    for (int i = 0; i < 3; ++i) xus.append(problem_.shape(kUpper).space.sample(job.random).data());
    draft_.units[kUpper] = co_await calibrate_leader(job);
    draft_.units[kLower] = co_await calibrate_follower(job, xus);
  };
  return run_wave({Cost{1, 1}}, remaining(), measure)[0].finished;
}

// Adds warm starts, then random ones. Returns whether the caps allowed any.
bool Hybrid::seed(std::size_t count) {
  const auto first = static_cast<std::size_t>(draft_.counters.seeded);
  const Vector spans = objective_spans();
  const Proposer proposer(problem_, record_, draft_.population, draft_.archive, spans);
  Table seeds(record_.width);
  seeds.resize(count);
  const auto make_seed = [&](Job& job, std::size_t i) -> Task<> {
    const bool is_warm = first + i < run_.initial.size();
    proposer.propose(Move::kRestart, true, seeds[i], job.random);
    if (is_warm) std::copy_n(run_.initial[first + i], record_.upper, seeds[i]);
    co_await responder_.respond_thoroughly(job, seeds[i], !is_warm && (first + i) % 2 == 0);
    Matrix outputs;
    co_await responder_.evaluate(job, seeds[i], 1, outputs);
  };
  // Under a tight cap most of it is kept for the search itself.
  Counts budget = remaining();
  if (first > 0) budget = {budget[kUpper] / 2, budget[kLower] / 4};
  const auto reports = run_wave(std::vector(count, draft_.portfolio.cost(0)), budget, make_seed);
  note_violations(seeds, reports);

  Admission admission = open_admission(first > 0 ? remaining()[kLower] / 4 * 3 : 0);
  const bool can_audit = static_cast<double>(remaining()[kLower]) > 50 * draft_.counters.audit_cost;
  for (std::size_t i = 0; i < count; ++i) {
    const Depth due = first + i < kAuditedSeeds && can_audit ? kGlobal : kLocal;
    if (reports[i].finished) admission.add(seeds[i], i, due);
  }
  admission.settle(spans, count, next_streams());
  draft_.counters.seeded += static_cast<double>(count);
  return std::ranges::any_of(reports, &JobReport::finished);
}

// A population that has settled may have settled in the wrong place, above all if on a single
// point. Before that is taken for convergence, descents start from far away.
void Hybrid::look_elsewhere() {
  const auto search = static_cast<double>(run_.caps[kLower] - remaining()[kLower]);
  const bool collapsed = draft_.archive.size() < 4;
  double allowance = (collapsed ? 0.5 : 0.1) * search;
  std::vector<std::size_t> arms;
  while (arms.size() < kMostLastLooks && (arms.size() < 4 || allowance > 0)) {
    const bool by_weights = record_.lower_objectives() > 1 && arms.size() % 4 >= 2;
    arms.push_back(Arm(arms.size() % 2 == 0 ? Move::kFreshDescent : Move::kHop, by_weights).index);
    allowance -= draft_.portfolio.cost(arms.back())[kLower];
  }
  draft_.counters.progress = collapsed ? 0.6 : 0;  // One new point then counts as progress.
  draft_.counters.last_look = static_cast<double>(generations());
  evolve(arms, 0, spendable());
}

void Hybrid::evolve(std::vector<std::size_t> arms, std::size_t audits, const Counts& budget) {
  const Vector spans = objective_spans();
  const Proposer proposer(problem_, record_, draft_.population, draft_.archive, spans);
  Admission admission = open_admission();

  // One wave holds the audits of the archive, and then the children.
  const std::vector<std::size_t> audited = least_audited(audits);
  const std::size_t first_child = audited.size();
  std::erase_if(arms, [&](std::size_t arm) {
    const Cost& cost = draft_.portfolio.cost(arm);
    return cost[kUpper] > 2 && (10 * cost[kUpper] > static_cast<double>(budget[kUpper]) ||
                                10 * cost[kLower] > static_cast<double>(budget[kLower]));
  });
  Table solutions(record_.width);
  std::vector<Cost> costs(first_child, {1, draft_.counters.audit_cost});
  for (const std::size_t position : audited) solutions.append(draft_.archive[position]);
  for (const std::size_t arm : arms) costs.push_back(draft_.portfolio.cost(arm));
  solutions.resize(costs.size());
  std::vector<char> fell(first_child);
  const auto audit = [&](Job& job, std::size_t i) -> Task<> {
    const bool refuted = co_await admission.audit(job, solutions[i]);
    fell[i] = static_cast<char>(refuted);
  };
  const auto reports = run_wave(costs, budget, [&](Job& job, std::size_t i) {
    if (i < first_child) return audit(job, i);
    return make_child(job, proposer, Arm(arms[i - first_child]), spans, solutions[i]);
  });
  note_violations(solutions, reports);

  const double falls = draft_.counters.falls;
  for (std::size_t i = 0; i < first_child; ++i) {
    if (!reports[i].finished) continue;
    admission.report_audit(audited[i], solutions[i], fell[i] != 0, reports[i].spent);
  }
  if (draft_.counters.falls > falls) draft_.counters.progress = 1;
  for (std::size_t c = 0; c < arms.size(); ++c) {
    if (reports[first_child + c].finished) admission.add(solutions[first_child + c], c);
  }
  const auto fates = admission.settle(spans, arms.size(), next_streams());

  std::vector<Portfolio::Trial> trials;
  for (std::size_t c = 0; c < arms.size(); ++c) {
    const Counts& spent = reports[first_child + c].spent;
    if (spent[kLower] > 0) trials.push_back({arms[c], spent, fates[c].advance, fates[c].survived});
  }
  draft_.portfolio.learn(trials);
  note_progress(fates, admission.deepening());
}

Task<> Hybrid::make_child(Job& job, const Proposer& proposer, Arm arm, const Vector& spans,
                          double* child) const {
  const Random random(job.random.bits());
  proposer.propose(arm.move, arm.by_weights, child, job.random);
  // A follower with one objective has no trade-off for its start to pick, only ties.
  const bool start_picks_trade_off = !arm.by_weights && record_.lower_objectives() > 1;
  LeaderPlan plan{LeaderPlan::kImprove, arm.by_weights,
                  start_picks_trade_off || arm.move == Move::kDescendTies ||
                      (arm.move == Move::kFreshDescent && record_.lower_objectives() > 1),
                  spans};
  if (arm.move == Move::kRestart || arm.move == Move::kFreshDescent) {
    co_await responder_.respond_thoroughly(job, child, arm.by_weights);
  } else {
    co_await responder_.respond(job, child, arm.by_weights, random);
  }
  Matrix outputs;
  co_await responder_.evaluate(job, child, 1, outputs);
  if (!record_.is_response(child) || child[record_.raw_violation] == kInfinity) co_return;

  if (!arm.descends()) {
    // No random move meets an equality by luck, nor inequalities that leave as little room.
    const bool needs_help =
        problem_.shape(kUpper).equalities > 0 ||
        (draft_.archive.empty() && generations() > kDearGenerations && job.random.chance(0.15));
    if (record_.is_feasible(child) || !(needs_help || arm.move == Move::kRepair)) co_return;
    plan.aim = LeaderPlan::kRepair;
    plan.steer_xl |= job.random.chance(needs_help ? 0.5 : 0.2);
  }
  // A descent is drawn to where responses jump, which is also where they cost the most.
  if (arm.descends()) job.spend_at_most(kLower, 3 * draft_.portfolio.cost(arm.index)[kLower]);
  co_await descend_as_leader(job, responder_, child, plan);
}

// What children may use: the rest is kept for challenging them, and for the closing audits.
Counts Hybrid::spendable() const {
  const bool suspicious = state_.counters.falls > 0;
  const double audits = suspicious ? 15 + static_cast<double>(state_.archive.size()) : 4;
  const double closing =
      std::min(audits * state_.counters.audit_cost, static_cast<double>(run_.caps[kLower]) / 5);
  const Counts left = remaining();
  const std::int64_t lower = left[kLower] - static_cast<std::int64_t>(closing);
  return {left[kUpper] - std::min<std::int64_t>(20, run_.caps[kUpper] / 10),
          suspicious ? lower / 2 : lower};
}

Status Hybrid::reason_to_stop() const {
  for (const Level level : {kUpper, kLower}) {
    if (static_cast<double>(spendable()[level]) < 8 * state_.portfolio.least_cost(level)) {
      return level == kUpper ? Status::kUpperCap : Status::kLowerCap;
    }
  }
  if (generations() > settings_.max_generations) return Status::kCompleted;
  // A search that took long to get here is given longer to go on.
  const auto now = static_cast<double>(generations());
  const double patience = std::max(static_cast<double>(settings_.patience), now / 8);
  return now - state_.counters.last_progress > patience ? Status::kConverged : Status::kRunning;
}

// Global challenges get a share of the evaluations that grows with what they have been finding.
std::size_t Hybrid::background_audits() {
  HybridState::Counters& counters = draft_.counters;
  const std::size_t last = generations() - 1;
  const double spent =
      history_[last][kLowerEvaluations] - (last > 0 ? history_[last - 1][kLowerEvaluations] : 0);
  const double share = (counters.falls > 0 ? 0.15 : 0.07) + 0.3 * std::min(counters.surprise, 1.0);
  counters.audit_savings += share * std::max(spent, 0.0);
  if (generations() % kDearGenerations != 0) return 0;
  const double audits = std::min(std::floor(counters.audit_savings / counters.audit_cost),
                                 static_cast<double>(draft_.archive.size()));
  counters.audit_savings =
      std::clamp(counters.audit_savings - audits * counters.audit_cost, 0.0, counters.audit_cost);
  return static_cast<std::size_t>(audits);
}

// Before the run ends, the front as it now stands must have withstood a few global challenges.
// More members face one while that adds a quarter to the cost of the search, or doubles it for a
// follower that has proved treacherous.
std::size_t Hybrid::closing_audits() const {
  const Archive& archive = state_.archive;
  const HybridState::Counters& counters = state_.counters;
  if (counters.closing_rounds >= kMostClosingRounds || remaining()[kUpper] < 2) return 0;
  double missing = counters.falls > 0 ? 8 : 3;
  double unaudited = 0;
  for (std::size_t i = 0; i < archive.size(); ++i) {
    missing -= archive[i][record_.audits];
    unaudited += archive[i][record_.audits] == 0 ? 1 : 0;
  }
  const double search =
      static_cast<double>(run_.caps[kLower] - remaining()[kLower]) - counters.closing_outlay;
  const double allowance = (counters.falls > 0 ? 1 : 0.25) * search - counters.closing_outlay;
  missing = std::max(missing, std::min(unaudited, allowance / counters.audit_cost));
  const double affordable = static_cast<double>(remaining()[kLower]) / counters.audit_cost - 2;
  return static_cast<std::size_t>(
      std::clamp(std::min(missing, affordable), 0.0, static_cast<double>(archive.size())));
}

// Positions in the archive, descending.
std::vector<std::size_t> Hybrid::least_audited(std::size_t count) {
  if (count == 0) return {};
  Random random = next_streams();
  std::vector<std::pair<double, std::size_t>> members;
  for (std::size_t i = 0; i < draft_.archive.size(); ++i) {
    members.emplace_back(draft_.archive[i][record_.audits] + random.uniform(), i);
  }
  const auto end = members.begin() + static_cast<std::ptrdiff_t>(count);
  std::nth_element(members.begin(), end - 1, members.end());
  std::vector<std::size_t> positions;
  std::transform(members.begin(), end, std::back_inserter(positions),
                 [](auto& m) { return m.second; });
  std::ranges::sort(positions, std::greater<>());
  return positions;
}

// The front's extent, or the objective's own scale where the front has none to speak of.
Vector Hybrid::objective_spans() const {
  Vector spans(record_.upper_objectives());
  for (std::size_t k = 0; k < spans.size(); ++k) {
    const double scale = draft_.units[kUpper].scale[k];
    const auto [low, high] = draft_.archive.range(k);
    spans[k] = draft_.archive.size() > 1 ? std::clamp(high - low, 1e-7 * scale, 1e302) : scale;
  }
  return spans;
}

void Hybrid::note_violations(const Table& solutions, const std::vector<JobReport>& reports) {
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    if (!reports[i].finished) continue;
    const double violation = solutions[i][record_.raw_violation];
    const bool is_response = record_.is_response(solutions[i]);
    if (is_response) draft_.least_violation[kLower] = 0;
    double& least = draft_.least_violation[is_response ? kUpper : kLower];
    if (violation < 0.99 * least && draft_.archive.empty()) draft_.counters.progress = 1;
    least = std::min(least, violation);
  }
}

// Progress is a few new points that reach well further beyond the front than the spacing of a full
// archive, or many small gains in depth.
void Hybrid::note_progress(const std::vector<Admission::Fate>& fates, double deepening) {
  const auto dimensions = static_cast<double>(record_.upper_objectives() - 1);
  const auto members = static_cast<double>(draft_.archive.size());
  double spacing =
      std::max(2e-9, 4 * draft_.units[kUpper].noise[0] / draft_.units[kUpper].scale[0]);
  double depth = spacing;
  if (members > 1) {
    spacing = 1.8 * std::pow(static_cast<double>(settings_.archive_size), -1 / dimensions);
    depth = std::min(0.1 * spacing, 1e-3) * members;
  }
  HybridState::Counters& counters = draft_.counters;
  counters.progress += deepening / depth;
  for (const Admission::Fate& fate : fates) counters.progress += fate.advance > spacing ? 0.4 : 0;
  // A population that is still closing in on one optimum may yet pass its best member.
  const Table& population = draft_.population;
  if (dimensions == 0 && members == 1 && record_.is_feasible(population[population.size() / 4])) {
    const double lag = std::abs(population[population.size() / 4][record_.upper] -
                                draft_.archive.objectives(0)[0]) /
                       draft_.units[kUpper].scale[0];
    if (lag > spacing && (counters.population_lag == 0 || lag < counters.population_lag / 3)) {
      counters.population_lag = std::min(lag, 1.0);
      counters.progress = 1;
    }
  }
  if (counters.progress >= 1) {
    counters.last_progress = static_cast<double>(generations());
    counters.progress = 0;
  }
}

void Hybrid::end_generation() {
  std::swap(state_, draft_);
  const Table& population = state_.population;
  Matrix objectives(record_.upper_objectives(), population.size());
  Vector violation;
  for (std::size_t i = 0; i < population.size(); ++i) {
    objectives.write_column(i, population[i] + record_.upper);
    violation.push_back(population[i][record_.violation]);
  }
  record_generation(state_.archive,
                    {objectives.from(0), objectives.rows(), violation.data(), violation.size()});
}

Table Hybrid::front() const {
  const Table records = state_.archive.front();
  Table front(layout_.end + 1);
  for (std::size_t i = 0; i < records.size(); ++i) {
    front.append(records[i]);
    front[i][layout_.end] = records[i][record_.gap];
  }
  return front;
}

Random Hybrid::next_streams() {
  return Random(run_.seed).fork(static_cast<std::uint64_t>(draft_.counters.waves++));
}

std::vector<JobReport> Hybrid::run_wave(const std::vector<Cost>& costs, const Counts& budget,
                                        const std::function<Task<>(Job&, std::size_t)>& work) {
  return run_jobs(problem_, run_.threads, next_streams(), costs, budget, work);
}

Admission Hybrid::open_admission(std::int64_t kept) {
  const auto run = [this, kept](const auto& costs, const auto& work) {
    const Counts left = remaining();
    return run_wave(costs, {left[kUpper], std::max<std::int64_t>(left[kLower] - kept, 0)}, work);
  };
  return {problem_, settings_, draft_, run};
}

}  // namespace blemo
