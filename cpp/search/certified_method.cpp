#include "search/certified_method.hpp"

#include "bilevel/stored_solutions.hpp"

namespace blemo {

CertifiedMethod::CertifiedMethod(Evaluator& problem, RunSettings run, std::size_t population_size,
                                 std::size_t archive_size)
    : Method(problem, std::move(run)),
      oracle(problem, run_, ledger_),
      certifier(oracle, archive_size),
      population_(Solutions(oracle.layout)),
      population_size_(population_size) {}

void CertifiedMethod::start_from_commit() {
  concluded_.reset();
  if (std::exchange(is_committed_, false)) return;
  oracle.roll_back();
  certifier.roll_back();
  population_.roll_back();
  stage_.roll_back();
  for (const auto& search : searches_) search->roll_back();
}

Status CertifiedMethod::step() {
  start_from_commit();
  const Evaluator::Recalling recalling(problem_, oracle.recalls_values());
  certifier.forget_unfinished();
  Status status = search().step();
  while (status == Status::kCompleted &&
         stage_.now.search + 1 < static_cast<double>(searches_.size())) {
    stage_.now = {stage_.now.search + 1, static_cast<double>(generations())};
    status = search().step();
  }
  if (status != Status::kRunning) return status;
  commit();
  is_committed_ = true;
  Matrix objectives(layout_.upper_objectives.size, population().size());
  Vector violation;
  for (std::size_t i = 0; i < population().size(); ++i) {
    objectives.write_column(i, population()[i].upper_objectives());
    violation.push_back(population()[i].violation());
  }
  record_generation(certifier.archive(),
                    {objectives.from(0), objectives.rows(), violation.data(), violation.size()});
  return status;
}

void CertifiedMethod::conclude() {
  start_from_commit();
  const Evaluator::Recalling recalling(problem_, oracle.recalls_values());
  if (oracle.is_calibrated()) certifier.close(selection(), concluded_);
}

void CertifiedMethod::amend(const std::function<void()>& work) {
  start_from_commit();
  work();
  commit();
  is_committed_ = true;
}

void CertifiedMethod::commit() {
  for (const auto& search : searches_) search->commit();
  stage_.commit();
  oracle.commit(population());
  certifier.commit();
  population_.commit();
  commit_usage();
  note_on_trail(certifier.archive());
}

void CertifiedMethod::count(Resource resource, std::size_t amount, Purpose purpose) {
  const Counts before = budget_.spent();
  problem_.count(resource, amount);
  note_spent(purpose, budget_.spent() - before);
}

Status CertifiedMethod::tightest_cap() const {
  const Counts left = budget_.remaining();
  if (left[kResponses] <= 0) return Status::kResponseCap;
  return left[kUpper] < kUpperKeptBack ? Status::kUpperCap : Status::kLowerCap;
}

void CertifiedMethod::visit(auto& stage, const auto& file) const {
  file.number("stage.search", stage.search, {0, static_cast<double>(searches_.size() - 1)});
  file.number("stage.first_generation", stage.first_generation,
              {0, static_cast<double>(generations())});
}

void CertifiedMethod::save_state(const SnapshotWriter& file) const {
  file.section("population")
      .table(population_.committed.rows(), checked_solution_fields(oracle.layout));
  oracle.save(file);
  certifier.save(file);
  visit(stage_.committed, file.section("learnt"));
  for (const auto& search : searches_) search->save(file.section("learnt"));
}

void CertifiedMethod::load_state(const SnapshotReader& file) {
  read_solutions(file.section("population"), problem_, checked_solution_fields(oracle.layout),
                 population_.committed.rows());
  oracle.load(file);
  certifier.load(file);
  visit(stage_.committed, file.optional_section("learnt"));
  stage_.roll_back();
  for (const auto& search : searches_) search->load(file.optional_section("learnt"));
  is_committed_ = false;
}

}  // namespace blemo
