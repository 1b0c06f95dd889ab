#include "search/method.hpp"

namespace blemo {

Method::Method(Evaluator& problem, RunSettings run)
    : problem_(problem),
      run_(std::move(run)),
      budget_(problem, run_.caps),
      layout_(problem),
      history_(kBest + 2 * layout_.upper_objectives.size),
      trail_(layout_.upper_objectives.size) {
  assert(run_.initial.empty() || run_.initial.width() == layout_.variables.size);
  ledger_.enter(Purpose::kSetup, budget_.spent());
  commit_usage();
}

void Method::commit_usage() {
  committed_usage_ = problem_.usage();
  committed_ledger_ = ledger_;
}

void Method::record_generation(const Archive& archive, const Scores& population) {
  commit_usage();
  history_.resize(history_.size() + 1);
  const Span row = history_[history_.size() - 1];
  row[kUpperEvaluations] = static_cast<double>(committed_usage_.spent[kUpper]);
  row[kLowerEvaluations] = static_cast<double>(committed_usage_.spent[kLower]);
  row[kSolutions] = static_cast<double>(archive.front_size());
  note_on_trail(archive);
  const std::size_t objectives = layout_.upper_objectives.size;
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

void Method::note_on_trail(const Archive& archive) {
  const Resource paid_in = problem_.is_solved() ? kResponses : Resource{kLower};
  trail_.note(archive, static_cast<double>(budget_.spent()[paid_in]));
}

void Method::visit(auto& self, const auto& file) {
  const Part best{kBest, self.layout_.upper_objectives.size};
  file.section("history").table(self.history_, {{"n_upper_evals", {kUpperEvaluations, 1}, kCount},
                                                {"n_lower_evals", {kLowerEvaluations, 1}, kCount},
                                                {"n_solutions", {kSolutions, 1}, kCount},
                                                {"best", best, kAnything},
                                                {"mean", best.next(best.size), kAnything}});
  file.section("counts").counts(self.committed_usage_.spent);
  file.section("failures").counts(self.committed_usage_.failed);
  const char* trail = self.problem_.is_solved() ? "learnt.trail_by_responses" : "learnt.trail";
  Trail::visit(self.trail_, file.optional_section(trail));
  Ledger::visit(self.committed_ledger_, file.optional_section("spending"));
}

Snapshot Method::snapshot() const {
  Snapshot snapshot;
  const SnapshotWriter file(snapshot);
  visit(*this, file);
  save_state(file);
  return snapshot;
}

void Method::restore(const Snapshot& snapshot) {
  const SnapshotReader file(snapshot);
  committed_ledger_ = {};
  visit(*this, file);
  ledger_ = committed_ledger_;
  problem_.set_usage(committed_usage_);
  load_state(file);
}

}  // namespace blemo
