#include "bilevel/hybrid_state.hpp"

#include <bit>

namespace blemo {
namespace {

using CounterValues = std::array<double, sizeof(HybridState::Counters) / sizeof(double)>;

double base_share(const Evaluator& problem, const Arm& arm) {
  const LevelShape& leader = problem.shape(kUpper);
  if (arm.by_weights && problem.shape(kLower).objectives == 1) return 0;
  switch (arm.move) {
    case Move::kFillGap: return leader.objectives > 1 ? 2 : 0;
    case Move::kNearDifference: return leader.objectives > 1 ? 1 : 0;
    case Move::kDifference: return 2;
    case Move::kHop: return leader.objectives > 1 ? 1 : 3;
    case Move::kBlend: return leader.objectives > 1 ? 0 : 3;
    case Move::kRestart: return 0.3;
    case Move::kFreshDescent: return 0;
    case Move::kRepair: return leader.inequalities > 0 ? 1 : 0;
    default: return 1;
  }
}

Portfolio initial_portfolio(const Evaluator& problem) {
  const double response = 10 + 8 * static_cast<double>(problem.shape(kLower).variables());
  const double steps =
      20 + 8 * std::min(static_cast<double>(problem.shape(kUpper).variables()), 16.0);
  std::vector<Cost> costs;
  Vector shares;
  for (std::size_t index = 0; index < 2 * kMoves; ++index) {
    const Arm arm(index);
    const double responses = arm.descends() || arm.move == Move::kRepair ? steps : 1;
    costs.push_back({responses, responses * response});
    shares.push_back(base_share(problem, arm));
  }
  return {costs, shares};
}

const char* units_name(Level level) { return level == kUpper ? "upper_units" : "lower_units"; }

}  // namespace

HybridState::HybridState(const Evaluator& problem, const HybridSettings& settings)
    : population(Record(problem).width),
      archive(population.width(), Layout(problem).upper, problem.shape(kUpper).objectives,
              settings.archive_size),
      reserve(population.width()),
      lessons(population.width()),
      portfolio(initial_portfolio(problem)) {
  counters.audit_cost = 300 + 40 * static_cast<double>(problem.shape(kLower).variables());
}

void HybridState::save(Snapshot& snapshot) const {
  for (const Level level : {kUpper, kLower}) {
    Vector& values = snapshot[units_name(level)] = units[level].scale;
    values.insert(values.end(), units[level].noise.begin(), units[level].noise.end());
    if (is_calibrated()) values.push_back(units[level].step);
  }
  snapshot["population"] = population.values();
  snapshot["archive"] = archive.records().values();
  snapshot["reserve"] = reserve.values();
  snapshot["lessons"] = lessons.values();
  const auto values = std::bit_cast<CounterValues>(counters);
  snapshot["counters"].assign(values.begin(), values.end());
  portfolio.save(snapshot);
}

void HybridState::load(const SnapshotReader& reader, const Evaluator& problem) {
  const Record record(problem);
  const auto solutions = [&](const std::string& name) {
    Table table = reader.solutions(name, problem, record.width);
    for (std::size_t i = 0; i < table.size(); ++i) {
      const double* row = table[i];
      SnapshotReader::require(*std::min_element(row + record.end, row + record.width) >= 0 &&
                                  *std::max_element(row + record.end, row + record.violation) <= 2,
                              name);
    }
    return table;
  };
  population = solutions("population");
  reserve = solutions("reserve");
  lessons = solutions("lessons");
  const Table archived = solutions("archive");
  for (std::size_t i = 0; i < archived.size(); ++i) archive.insert(archived[i]);

  CounterValues values{};
  std::ranges::copy(reader.counts("counters", values.size()), values.begin());
  counters = std::bit_cast<Counters>(values);
  SnapshotReader::require(counters.audit_cost >= 1, "counters");
  portfolio.load(reader);
  least_violation = reader.least_violation();

  if (reader.table(units_name(kLower), 1).empty()) {
    SnapshotReader::require(population.empty() && archive.empty(), units_name(kLower));
    return;
  }
  for (const Level level : {kUpper, kLower}) {
    const std::size_t outputs = problem.shape(level).outputs();
    const double* stored = reader.numbers(units_name(level), 2 * outputs + 1, 0, 1e301).data();
    units[level] = {Vector(stored, stored + outputs),
                    Vector(stored + outputs, stored + 2 * outputs), stored[2 * outputs]};
    SnapshotReader::require(std::ranges::min(units[level].scale) > 0 && units[level].step >= 1e-7 &&
                                units[level].step <= 0.05,
                            units_name(level));
  }
}

}  // namespace blemo
