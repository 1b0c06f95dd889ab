#include "follower/responders/pessimist.hpp"

#include "follower/ties/tie_search.hpp"

namespace blemo {
namespace {

struct PessimistTuning {
  // A first guess at the answers that the search for the worst takes.
  static constexpr double kUsualAnswers = 12;
  static constexpr std::size_t kStartsPerSearch = 6;
  static constexpr double kWayBack = 1e-5;  // From the border of a critical region.
  // Another answer is worse if it is so by this share of the values' size and spread.
  static constexpr double kLeastHarm = 1e-7;
  // It is better for the follower if it gains this share of an objective's scale.
  static constexpr double kPlainGain = 1e-6;
};

Responder::Traits pessimists_traits(Responder::Traits traits) {
  constexpr double kAnswers = PessimistTuning::kUsualAnswers;
  if (traits.follows_hints()) {
    traits.costs.challenge += 2 * kAnswers * traits.costs.response;
    traits.costs.leaders_challenge = 2 * kAnswers + 4 * traits.costs.response;
    traits.costs.response *= kAnswers;
    traits.costs.solve *= kAnswers;
    traits.costs.numbers *= kAnswers;
  } else {
    traits.costs.leaders_challenge = 1;
  }
  traits.hint = Responder::Hint::kIgnored;
  return traits;
}

Response worst_response(const TieSearch& search, const LevelShape& leader) {
  Response response = search.worst(0).response;
  response.weights = {1.0};
  response.rests_on_tie = false;  // No answer is worse.
  for (std::size_t k = leader.objectives; k < leader.outputs(); ++k)
    response.worst_limits.push_back(search.worst(k).leader[k]);
  return response;
}

// Without `scales`, each objective's scale is 1.
bool plainly_dominates(ConstSpan values, ConstSpan claimed, const Vector& scales) {
  const auto gains = [&](Index k) {
    const double scale = scales.size() == values.size() ? scales[k] : 1;
    return claimed[k] - values[k] > PessimistTuning::kPlainGain * scale;
  };
  return std::ranges::equal(values, claimed, std::less_equal<>()) &&
         std::ranges::any_of(range_of(0, values.size()), gains);
}

Response as_attempt(Response attempt) {
  attempt.weights = {1.0};
  return attempt;
}

}  // namespace

Pessimist::Pessimist(Evaluator& problem, std::unique_ptr<Responder> follower)
    : Decorator(pessimists_traits, std::move(follower)) {
  assert(problem.shape(kUpper).objectives == 1);
  if (follower_->traits.follows_hints()) problem.space(kLower).close(Space::kFollowersFarthest);
}

Task<Responses> Pessimist::respond(Job& job, Query query, Random random) {
  TieSearch search(job, *follower_, query, random);
  const bool has_answers = co_await search.find_worst({}, {});
  co_return Responses(1, has_answers ? worst_response(search, job.problem().shape(kUpper))
                                     : as_attempt(search.attempt()));
}

// On the region's border the follower is indifferent, and would answer otherwise.
Task<Vector> Pessimist::best_in_region(Job& job, ConstRow row, Vector weights) {
  Vector xu = co_await follower_->best_in_region(job, row, std::move(weights));
  for (std::size_t v = 0; v < xu.size(); ++v)
    xu[v] += PessimistTuning::kWayBack * (row.xu()[v] - xu[v]);
  co_return xu;
}

Task<Judgement> Pessimist::challenge(Job& job, Claim claim, Depth depth,
                                     std::vector<Vector> alternatives) {
  if (alternatives.empty() && depth < Depth::kGlobal) co_return Judgement();
  const LevelShape& leader = job.problem().shape(kUpper);
  Job own(job, Random(job.random.bits()), nullptr, false);
  TieSearch search(own, *follower_, {claim.xu, claim.xl, claim.weights, {}},
                   Random(job.random.bits()));
  const TieSearch::Effort effort{
      PessimistTuning::kStartsPerSearch * static_cast<std::size_t>(global_searches(depth)),
      std::max(depth, Depth::kAlternatives)};
  Judgement judgement;
  judgement.fell_to_alternatives = depth < Depth::kGlobal;
  const bool has_answers = co_await search.find_worst(std::move(alternatives), effort);
  if (!has_answers) {
    judgement.refutation = as_attempt(search.attempt());
    co_return judgement;
  }
  Response found = worst_response(search, leader);
  const auto differs = [&](std::size_t k, double now, double claimed) {
    return !(std::abs(now - claimed) <=
             PessimistTuning::kLeastHarm * (std::abs(claimed) + search.spread(k)));
  };
  // A milder value shows that the claim's answer was none.
  constexpr double kElsewhere = 1e-5;
  bool falls =
      (differs(0, search.worst(0).leader[0], claim.leaders_objectives[0]) ||
       plainly_dominates(found.objectives, claim.objectives, follower_->weight_scales())) &&
      !job.problem().shape(kLower).space.is_within(kElsewhere, found.xl, claim.xl);
  for (std::size_t c = 0; c < found.worst_limits.size(); ++c) {
    const double now = leader.excess(c + 1, found.worst_limits[c]);
    const double claimed = leader.excess(c + 1, claim.worst_limits[c]);
    falls |= now > 2 * claimed && differs(c + 1, now, claimed) && search.spread(c + 1) > 0;
  }
  if (falls) {
    judgement.refutation = std::move(found);
  } else {
    judgement.gain = found.gap;
    // That no answer is worse rests on a search, whatever backs each answer.
    if (depth >= Depth::kGlobal)
      judgement.evidence = std::min(search.evidence(), Evidence::kGlobal);
  }
  co_return judgement;
}

}  // namespace blemo
