#include "follower/pessimist.hpp"

#include "follower/adversary.hpp"
#include "runtime/budget.hpp"

namespace blemo {
namespace {

struct PessimistTuning {
  // A first guess at the answers that the search for the worst takes.
  static constexpr double kUsualAnswers = 12;
  static constexpr std::size_t kStartsPerSearch = 6;
  // Another answer is worse if it is so by this share of the values' size and spread.
  static constexpr double kLeastHarm = 1e-7;
};

Responder::Traits pessimists_traits(Responder::Traits traits) {
  constexpr double kAnswers = PessimistTuning::kUsualAnswers;
  if (traits.follows_hints) {
    traits.challenge_cost += 2 * kAnswers * traits.response_cost;
    traits.leaders_challenge_cost = 2 * kAnswers + 4 * traits.response_cost;
    traits.response_cost *= kAnswers;
    traits.hidden_cost *= kAnswers;
    traits.numbers_per_job *= kAnswers;
  } else {
    traits.leaders_challenge_cost = 1;
  }
  traits.follows_hints = traits.starts_from_hints = traits.knows_regions = false;
  return traits;
}

Response worst_response(const Adversary& adversary, const LevelShape& leader) {
  Response response = adversary.worst(0).response;
  response.weights = {1.0};
  for (std::size_t k = leader.objectives; k < leader.outputs(); ++k)
    response.worst_limits.push_back(adversary.worst(k).leader[k]);
  return response;
}

Response as_attempt(Response attempt) {
  attempt.weights = {1.0};
  return attempt;
}

}  // namespace

Pessimist::Pessimist(Evaluator& problem, std::unique_ptr<Responder> follower)
    : Responder(pessimists_traits(follower->traits)), follower_(std::move(follower)) {
  assert(problem.shape(kUpper).objectives == 1);
  if (follower_->traits.follows_hints) problem.space(kLower).close(Space::kFollowersFarthest);
}

Task<Responses> Pessimist::respond(Job& job, Query query, Random random) {
  Adversary adversary(job, *follower_, query, random);
  const bool has_answers = co_await adversary.run({}, {});
  co_return Responses(1, has_answers ? worst_response(adversary, job.problem().shape(kUpper))
                                     : as_attempt(adversary.attempt()));
}

Task<Judgement> Pessimist::challenge(Job& job, Claim claim, Depth depth,
                                     std::vector<Vector> rivals) {
  if (rivals.empty() && depth < Depth::kGlobal) co_return Judgement();
  const LevelShape& leader = job.problem().shape(kUpper);
  Job own(job, Random(job.random.bits()), nullptr, false);
  Adversary adversary(own, *follower_, {claim.xu, claim.xl, claim.weights, {}},
                      Random(job.random.bits()));
  const Adversary::Effort effort{
      PessimistTuning::kStartsPerSearch * static_cast<std::size_t>(global_searches(depth)),
      std::max(depth, Depth::kAgainstRivals)};
  Judgement judgement;
  judgement.fell_to_rivals = depth < Depth::kGlobal;
  const bool has_answers = co_await adversary.run(std::move(rivals), effort);
  if (!has_answers) {
    judgement.refutation = as_attempt(adversary.attempt());
    co_return judgement;
  }
  Response found = worst_response(adversary, leader);
  const auto differs = [&](std::size_t k, double now, double claimed) {
    return !(std::abs(now - claimed) <=
             PessimistTuning::kLeastHarm * (std::abs(claimed) + adversary.spread(k)));
  };
  // A milder value shows that the claim's answer was none.
  constexpr double kElsewhere = 1e-5;
  bool falls = differs(0, adversary.worst(0).leader[0], claim.leaders_objectives[0]) &&
               !job.problem().shape(kLower).space.is_within(kElsewhere, found.xl, claim.xl);
  for (std::size_t c = 0; c < found.worst_limits.size(); ++c) {
    const double now = leader.excess(c + 1, found.worst_limits[c]);
    const double claimed = leader.excess(c + 1, claim.worst_limits[c]);
    falls |= now > 2 * claimed && differs(c + 1, now, claimed) && adversary.spread(c + 1) > 0;
  }
  if (falls) {
    judgement.refutation = std::move(found);
  } else {
    judgement.gain = found.gap;
    // That no answer is worse rests on a search, whatever backs each answer.
    if (depth >= Depth::kGlobal)
      judgement.evidence = std::min(adversary.evidence(), Evidence::kGlobal);
  }
  co_return judgement;
}

Table worst_cases(Evaluator& problem, const Table& xus, std::uint64_t seed, int threads) {
  constexpr std::size_t kCalibrationPoints = 3;
  const std::size_t objectives = problem.shape(kUpper).objectives;
  Table values(objectives, Vector(objectives * xus.size(), std::nan("")));
  if (xus.empty()) return values;
  const std::unique_ptr<Responder> follower = make_responder(problem);
  Space& lower = problem.space(kLower);
  if (follower->traits.follows_hints) lower.close(Space::kFollowersFarthest);
  const auto run = [&](std::size_t jobs, std::uint64_t stream, const Work& work) {
    const Wave wave{.costs = std::vector(jobs, Cost{1, 1, 1}),
                    .budget = kNoCaps,
                    .streams = Random(seed).fork(stream),
                    .threads = threads,
                    .numbers_per_job = pessimists_traits(follower->traits).numbers_per_job};
    run_jobs(problem, wave, work);
  };
  Table some(xus.width());
  for (std::size_t i = 0; i < kCalibrationPoints; ++i)
    some.append(xus[i * (xus.size() - 1) / (kCalibrationPoints - 1)]);
  run(1, 0, [&](Job& job, std::size_t /*index*/) {
    return calibrate_alone(job, problem, *follower, some);
  });

  Vector hint;
  for (std::size_t v = 0; v < lower.size(); ++v) hint.push_back(lower.anchor(v));
  const Vector weights(1, 1.0);
  run(xus.size(), 1, [&](Job& job, std::size_t i) -> Task<> {
    Adversary adversary(job, *follower, {xus[i], hint, weights, {.afresh = true}},
                        Random(job.random.bits()));
    const Adversary::Effort effort{3 * PessimistTuning::kStartsPerSearch, Depth::kAudit, false};
    const bool has_answers = co_await adversary.run({}, effort);
    for (std::size_t k = 0; k < objectives && has_answers; ++k) {
      const Vector& outputs = adversary.worst(k).leader;
      values[i][k] = all_finite(outputs) ? outputs[k] : kInfinity;
    }
  });
  return values;
}

}  // namespace blemo
