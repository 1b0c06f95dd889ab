#include "bilevel/solver.hpp"

namespace blemo {

Solver::Solver(Evaluator& problem, RunSettings run)
    : problem_(problem),
      run_(std::move(run)),
      layout_(problem),
      history_(kBest + 2 * layout_.upper_objectives()),
      committed_usage_(problem.usage()) {}

Counts Solver::remaining() const {
  const Counts used = problem_.usage().evaluations;
  return {run_.caps[kUpper] - used[kUpper], run_.caps[kLower] - used[kLower]};
}

void Solver::record_generation(const Archive& archive, const Scores& population) {
  commit_usage();
  history_.resize(history_.size() + 1);
  double* row = history_[history_.size() - 1];
  row[kUpperEvaluations] = static_cast<double>(committed_usage_.evaluations[kUpper]);
  row[kLowerEvaluations] = static_cast<double>(committed_usage_.evaluations[kLower]);
  row[kSolutions] = static_cast<double>(archive.front_size());
  const std::size_t objectives = layout_.upper_objectives();
  for (std::size_t k = 0; k < objectives; ++k) {
    double total = 0;
    double feasible = 0;
    for (std::size_t i = 0; i < population.size; ++i) {
      total += population.violation[i] > 0 ? 0 : population.objectives[k][i];
      feasible += population.violation[i] > 0 ? 0 : 1;
    }
    row[kBest + k] = archive.empty() ? std::nan("") : archive.range(k).first;
    row[kBest + objectives + k] = feasible > 0 ? total / feasible : std::nan("");
  }
}

Snapshot Solver::snapshot() const {
  const auto& [evaluations, failures] = committed_usage_;
  Snapshot snapshot = {{"history", history_.values()},
                       {"evaluations", Vector(evaluations.begin(), evaluations.end())},
                       {"failures", Vector(failures.begin(), failures.end())},
                       {"least_violation", {least_violation()[kUpper], least_violation()[kLower]}}};
  save_state(snapshot);
  return snapshot;
}

void Solver::restore(const Snapshot& snapshot) {
  const SnapshotReader reader(snapshot);
  history_ = reader.table("history", history_.width());
  for (std::size_t i = 0; i < history_.size(); ++i) {
    for (std::size_t j = 0; j < kBest; ++j) {
      SnapshotReader::require(history_[i][j] >= 0 && history_[i][j] <= 0x1p53, "history");
    }
  }
  for (const Level level : {kUpper, kLower}) {
    committed_usage_.evaluations[level] =
        static_cast<std::int64_t>(reader.counts("evaluations", 2)[level]);
    committed_usage_.failures[level] =
        static_cast<std::int64_t>(reader.counts("failures", 2)[level]);
  }
  problem_.set_usage(committed_usage_);
  load_state(reader);
}

}  // namespace blemo
