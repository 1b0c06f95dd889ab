#include "solvers/hybrid/redraw.hpp"

namespace blemo {

void redraw_if_noisy(Context& context) {
  const Vector noise = context.responder->noise();
  if (std::ranges::all_of(noise, [](double deviation) { return deviation == 0; })) return;
  HybridState& state = context.state;
  const Space& space = context.problem.shape(kLower).space;
  const double distance = tuning::Audits::kRedrawDistance * context.responder->resolution().finest;
  Members fresh(context.layout);
  fresh.rows() = state.archive.records();
  const auto redraw = [&](Job& job, std::size_t i) -> Task<> {
    const Span xl = fresh[i].xl();
    for (const Index v : space.movable(false))
      xl[v] =
          space.snap(v, xl[v] + job.random.uniform(-distance, distance) * space.length(v, xl[v]));
    const Game::Turn turn{fresh[i], Random(job.random.bits())};
    const Preference by_hint;
    Matrix outputs;
    co_await context.game.play(job, std::vector(1, turn), by_hint, outputs);
  };
  Counts allowed = context.budget.remaining();
  allowed[kLower] /= 2;  // The rest is for the audits.
  const Context::JobPlan plan{Purpose::kAudit, {1, state.portfolio.least_cost(kLower), 1}};
  const auto reports = context.run_wave(std::vector(fresh.size(), plan), allowed, redraw);
  for (std::size_t i = fresh.size(); i-- > 0;) {
    if (reports[i].finished && fresh[i].is_feasible()) state.archive.erase(i);
  }
  for (std::size_t i = 0; i < fresh.size(); ++i) {
    if (reports[i].finished && fresh[i].is_feasible()) state.archive.insert(fresh[i].row());
  }
  state.population.resize(0);
  state.reserve.resize(0);
}

}  // namespace blemo
