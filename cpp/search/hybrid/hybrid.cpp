#include "search/hybrid/hybrid.hpp"

#include "search/hybrid/generation.hpp"
#include "search/hybrid/seeding.hpp"

namespace blemo {

Hybrid::Hybrid(CertifiedMethod& method, const HybridSettings& settings)
    : method_(method),
      settings_(settings),
      scene_(oracle_, certifier_, method_.population(), settings_),
      repertoire_(scene_),
      experience_(Experience(scene_, repertoire_)) {}

Status Hybrid::step() {
  if (generations() == 0 || !oracle_.is_calibrated()) {
    const Status status = open();
    if (generations() == 0 || status != Status::kRunning) return status;
  }
  if (method_.population().empty()) return method_.tightest_cap();
  const Status reason = reason_to_stop();
  if (reason == Status::kRunning) breed();
  if (experience_.now.visits.are_complete()) return reason;
  return reason == Status::kConverged && test_convergence() ? Status::kRunning : reason;
}

// A run whose checkpoint lacks the units only measures them again.
Status Hybrid::open() {
  Experience& known = experience_.now;
  Seeding seeding{scene_,       oracle_,      certifier_,      method_.selection(), known.limits,
                  known.visits, known.seeded, known.inherited, known.convergence};
  if (!oracle_.is_calibrated() || known.has_measured == 0) {
    if (!seeding.calibrate()) return method_.tightest_cap();
    known.has_measured = 1;
    method_.commit();
  }
  if (generations() > 0) return Status::kRunning;
  if (known.seeded + known.inherited == 0) {
    if (!seeding.add_seeds(1)) return method_.tightest_cap();
    method_.commit();
  }
  while (seeding.warm_starts_due() > 0 && seeding.add_seeds(seeding.warm_starts_due()))
    method_.commit();
  while (descend_from_first_response()) method_.commit();
  while (seeding.seeds_due() > 0 && seeding.add_seeds(seeding.seeds_due())) method_.commit();
  return method_.population().empty() ? method_.tightest_cap() : Status::kRunning;
}

// One round. Returns false once they are over.
bool Hybrid::descend_from_first_response() {
  constexpr double kMostRounds = 4;
  double& rounds = experience_.now.first_descents;
  if (method_.population().empty() || rounds >= kMostRounds) return false;
  Agenda agenda = blank_agenda(Agenda::kOpening);
  agenda.round = static_cast<std::size_t>(rounds);
  agenda.ask_moves();
  rounds = agenda.orders.empty() || agenda.ends_opening ? kMostRounds : rounds + 1;
  if (!agenda.orders.empty()) run(agenda, {}, certifier_.spendable());
  return true;
}

void Hybrid::breed() {
  Agenda agenda = blank_agenda(Agenda::kSearch);
  agenda.fill(experience_.now.pace, generations());
  const Table& history = method_.history();
  const std::size_t last = history.size() - 1;
  constexpr Method::HistoryColumn kSpent = Method::kLowerEvaluations;
  const double spent = history[last][kSpent] - (last > 0 ? history[last - 1][kSpent] : 0);
  Audits audits = certifier_.running_audits(spent, generations() % kDearGenerations == 0);
  run(agenda, std::move(audits), certifier_.spendable());
}

// Returns whether there was anything left to try. A gain or a refutation is news, and the search
// goes on.
bool Hybrid::test_convergence() {
  Convergence& convergence = experience_.now.convergence;
  if (convergence.has_looked_elsewhere()) {
    certifier_.thin_surface();
    // Half of a cap is left for what a refutation would bring.
    Audits audits = certifier_.closing_audits(oracle_.budget.remaining()[kLower] / 2);
    return !audits.empty() &&
           run(blank_agenda(Agenda::kSearch), std::move(audits), oracle_.budget.remaining());
  }
  Agenda agenda = blank_agenda(Agenda::kLastLook);
  agenda.ask_moves();
  convergence.note_look(generations(), certifier_.archive());
  run(agenda, {}, certifier_.spendable());
  return true;
}

Status Hybrid::reason_to_stop() const {
  constexpr double kLeastChildren = 2;  // Of the cheapest kind.
  const Experience& known = experience_.now;
  if (known.visits.are_complete()) return Status::kConverged;
  const Counts left = certifier_.spendable();
  for (const Resource resource : kResources) {
    // Responses are the dearest, and a child takes just one, so they are used up.
    const double least =
        resource == kResponses ? 1 : kLeastChildren * known.portfolio.least_cost(resource);
    if (static_cast<double>(left[resource]) < least) return cap_of(resource);
  }
  if (generations() > settings_.max_generations) return Status::kCompleted;
  const bool is_busy = std::ranges::any_of(
      repertoire_.moves(), [](const Move& move) { return move.is_busy && move.is_busy(); });
  return known.convergence.has_stalled(generations()) && !known.visits.want_more() && !is_busy
             ? Status::kConverged
             : Status::kRunning;
}

Agenda Hybrid::blank_agenda(Agenda::Stage stage) {
  Experience& known = experience_.now;
  return {stage,
          scene_,
          repertoire_,
          known.portfolio,
          quiet_size(scene_, known.visits.are_kept()),
          known.convergence.has_found_optimum()};
}

bool Hybrid::run(const Agenda& agenda, Audits audits, const Counts& allowed) {
  Admission admission(certifier_, method_.selection());
  return run_generation(agenda, {generations(), std::move(audits), allowed}, oracle_, admission,
                        experience_.now);
}

void Hybrid::commit() {
  experience_.commit();
  repertoire_.for_each_memory([](const char* /*name*/, MoveMemory& memory) { memory.commit(); });
}

void Hybrid::roll_back() {
  experience_.roll_back();
  repertoire_.for_each_memory([](const char* /*name*/, MoveMemory& memory) { memory.roll_back(); });
}

void Hybrid::save(const SnapshotWriter& file) const {
  Experience::visit(experience_.committed, file);
  repertoire_.for_each_memory([&](const char* name, const MoveMemory& memory) {
    memory.save(file.section("memory").section(name));
  });
}

void Hybrid::load(const SnapshotReader& file) {
  experience_.committed.convergence.wait_from(generations());
  experience_.committed.has_measured = 1;
  Experience::visit(experience_.committed, file);
  repertoire_.for_each_memory([&](const char* name, MoveMemory& memory) {
    memory.load(file.section("memory").section(name));
  });
}

std::unique_ptr<Method> hybrid_method(Evaluator& problem, RunSettings run,
                                      const HybridSettings& settings) {
  auto method = std::make_unique<CertifiedMethod>(problem, std::move(run), settings.population_size,
                                                  settings.archive_size);
  method->add_search<Hybrid>(settings);
  return method;
}

}  // namespace blemo
