#include "solvers/hybrid/state.hpp"

#include "solvers/hybrid/moves/list.hpp"
#include "solvers/stored_solutions.hpp"

namespace blemo {
namespace {

Fields member_fields(const MemberLayout& layout) {
  Fields fields = solution_fields(layout);
  fields.insert(fields.end(),
                {{"violation", layout.violation, kNotNegative},
                 {"raw_violation", layout.raw_violation, kNotNegative, 0},
                 {"weights", layout.weights, {0, 2}, 1 / static_cast<double>(layout.weights.size)},
                 {"gap", layout.gap, {0, kFinite.high}, 0},
                 {"depth", layout.depth, {0, static_cast<double>(Depth::kGlobal)}, 0},
                 {"audits", layout.audits, kCount, 0},
                 {"evidence", layout.evidence, {0, kEvidenceNames.size() - 1}, 0}});
  if (layout.worst_limits.size > 0)
    fields.push_back({"worst_limits", layout.worst_limits, kAnything});
  return fields;
}

void visit_learnt(auto& state, const auto& file, const Evaluator& problem) {
  Units::visit(state.leader_units, file.section("leader.units"), problem.shape(kUpper));
  LeaderScales::visit(state.scales, file.section("leader.scales"),
                      problem.shape(kUpper).objectives);
  LeaderLimits::visit(state.limits, file.section("leader.limits"));
  Visits::visit(state.visits, file.section("leader"));
  LeaderStrategy::visit(state.strategy, file.section("leader.strategy"));
  Portfolio::visit(state.portfolio, file.section("moves"));
  Polishing::visit(state.polishing, file.section("polishing"));
  Tracing::visit(state.tracing, file.section("tracing"));
  Pace::visit(state.pace, file.section("pace"));
  ResponseModel::visit(state.response_model, file.section("response_model"));
  Screen::visit(state.screen, file.section("screen"));
  Suspicion::visit(state.suspicion, file.section("suspicion"));
  AuditSchedule::visit(state.audits, file.section("audits"));
  Convergence::visit(state.convergence, file.section("convergence"));
  visit_least_violation(state.least_violation, file);
  file.number("unbounded", state.unbounded, kCount);
  file.number("waves", state.waves, kCount);
  file.number("seeded", state.seeded, kCount);
  file.number("sampled", state.sampled, kCount);
  file.number("first_descents", state.first_descents, kCount);
}

}  // namespace

HybridState::HybridState(const Evaluator& problem, const MemberLayout& layout,
                         const HybridSettings& settings, const Responder::Traits& traits)
    : population(layout),
      archive(layout, settings.archive_size),
      reserve(layout),
      lessons(layout),
      runners_up(layout),
      limits(problem.shape(kUpper).space),
      visits(problem.shape(kUpper), problem.shape(kLower)),
      strategy(problem.shape(kUpper)),
      portfolio(portfolio_options(Situation(problem, traits)), traits.hidden_cost),
      polishing(problem.shape(kUpper).objectives, polishing_arms(Situation(problem, traits))),
      response_model(problem, traits.starts_from_hints),
      suspicion(traits),
      convergence(settings.archive_size, settings.patience) {}

void HybridState::save(const SnapshotWriter& file, const Evaluator& problem) const {
  const Fields fields = member_fields(MemberLayout(problem));
  const SnapshotWriter learnt = file.section("learnt");
  file.section("population").table(population.rows(), fields);
  file.section("archive").table(archive.records(), fields);
  learnt.section("reserve").table(reserve.rows(), fields);
  learnt.section("lessons").table(lessons.rows(), fields);
  learnt.section("runners_up").table(runners_up.rows(), fields);
  visit_learnt(*this, learnt, problem);
}

void HybridState::load(const SnapshotReader& file, const Evaluator& problem) {
  const Fields fields = member_fields(MemberLayout(problem));
  const SnapshotReader learnt = file.optional_section("learnt");
  Table archived(population.rows().width());
  read_solutions(file.section("population"), problem, fields, population.rows());
  read_solutions(file.section("archive"), problem, fields, archived);
  for (std::size_t i = 0; i < archived.size(); ++i) archive.insert(archived[i]);
  for (std::size_t i = 0; i < archive.size(); ++i)
    file.require(archive[i].is_feasible(), "archive.violation");
  read_solutions(learnt.section("reserve"), problem, fields, reserve.rows());
  read_solutions(learnt.section("lessons"), problem, fields, lessons.rows());
  read_solutions(learnt.section("runners_up"), problem, fields, runners_up.rows());
  visit_learnt(*this, learnt, problem);
}

}  // namespace blemo
