#include "search/certified_method.hpp"

#include "bilevel/stored_solutions.hpp"

namespace blemo {

CertifiedMethod::CertifiedMethod(Evaluator& problem, RunSettings run, std::size_t population_size,
                                 std::size_t archive_size)
    : Method(problem, std::move(run)),
      oracle_(problem, run_, ledger_),
      certifier_(oracle_, archive_size),
      population_(Solutions(oracle_.layout)),
      population_size_(population_size) {}

void CertifiedMethod::start_from_commit() {
  concluded_.reset();
  if (std::exchange(is_committed_, false)) return;
  oracle_.roll_back();
  certifier_.roll_back();
  population_.roll_back();
  roll_back_search();
}

Status CertifiedMethod::step() {
  start_from_commit();
  const Status status = search();
  if (status != Status::kRunning) return status;
  commit();
  is_committed_ = true;
  Matrix objectives(layout_.upper_objectives.size, population().size());
  Vector violation;
  for (std::size_t i = 0; i < population().size(); ++i) {
    objectives.write_column(i, population()[i].upper_objectives());
    violation.push_back(population()[i].violation());
  }
  record_generation(certifier_.archive(),
                    {objectives.from(0), objectives.rows(), violation.data(), violation.size()});
  return status;
}

void CertifiedMethod::conclude() {
  start_from_commit();
  if (oracle_.is_calibrated()) certifier_.close(selection(), concluded_);
}

void CertifiedMethod::commit() {
  commit_search();
  oracle_.commit(population());
  certifier_.commit();
  population_.commit();
  commit_usage();
  trail_.note(certifier_.archive(), static_cast<double>(budget_.spent()[kLower]));
}

Status CertifiedMethod::tightest_cap() const {
  const Counts left = budget_.remaining();
  if (left[kResponses] <= 0) return Status::kResponseCap;
  return left[kUpper] < kUpperKeptBack ? Status::kUpperCap : Status::kLowerCap;
}

void CertifiedMethod::save_state(const SnapshotWriter& file) const {
  file.section("population")
      .table(population_.committed.rows(), checked_solution_fields(oracle_.layout));
  oracle_.save(file);
  certifier_.save(file);
  save_search(file.section("learnt"));
}

void CertifiedMethod::load_state(const SnapshotReader& file) {
  read_solutions(file.section("population"), problem_, checked_solution_fields(oracle_.layout),
                 population_.committed.rows());
  oracle_.load(file);
  certifier_.load(file);
  load_search(file.optional_section("learnt"));
  is_committed_ = false;
}

}  // namespace blemo
