#pragma once

#include "follower/sensitivity/response_model.hpp"
#include "search/hybrid/convergence.hpp"
#include "search/hybrid/pace.hpp"
#include "search/hybrid/repertoire.hpp"
#include "search/hybrid/visits.hpp"
#include "search/linear_limits.hpp"

namespace blemo {

// What Hybrid's loop learns as it goes. All of it can be learnt again, so a snapshot may lack any.
struct Experience {
  static constexpr std::size_t kMostSlopes = 20'000;  // Each child pays for all of them.

  Experience(const Scene& scene, const Repertoire& repertoire)
      : limits(scene.leader().space),
        visits(scene.problem, scene.responder),
        response_model(
            scene.leader().space, scene.problem.shape(kLower).space,
            scene.responder.starts_from_hints() &&
                scene.oracle.layout.xu.size * scene.oracle.layout.xl.size <= kMostSlopes),
        portfolio(repertoire.options(scene), scene.responder.costs.solve),
        convergence(scene.settings.archive_size, scene.settings.patience) {}

  static void visit(auto& self, const auto& file) {
    LinearLimits::visit(self.limits, file.section("leader.limits"));
    Visits::visit(self.visits, file.section("leader"));
    ResponseModel::visit(self.response_model, file.section("response_model"));
    Portfolio::visit(self.portfolio, file.section("moves"));
    Pace::visit(self.pace, file.section("pace"));
    Convergence::visit(self.convergence, file.section("convergence"));
    file.number("has_measured", self.has_measured, kShare);
    file.number("inherited", self.inherited, kCount);
    file.number("seeded", self.seeded, kCount);
    file.number("sampled", self.sampled, kCount);
    file.number("first_descents", self.first_descents, kCount);
  }

  // Of the problem.
  LinearLimits limits;
  Visits visits;
  ResponseModel response_model;

  // Of the search.
  Portfolio portfolio;
  Pace pace;
  Convergence convergence;
  double has_measured = 0;
  double inherited = 0;  // Members that the population had at the start.
  double seeded = 0;
  double sampled = 0;         // Points anywhere, after the seeds.
  double first_descents = 0;  // Rounds of them, in the opening.
};

}  // namespace blemo
