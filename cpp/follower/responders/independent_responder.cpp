#include "follower/responders/independent_responder.hpp"

namespace blemo {

std::unique_ptr<Responder> IndependentResponder::make(Evaluator& problem) {
  Responders members = responders_of(problem);
  const Traits joined = joined_traits(members);
  return std::unique_ptr<Responder>(new IndependentResponder(problem, std::move(members), joined));
}

Task<Responses> IndependentResponder::respond(Job& job, Query query, Random random) {
  job.begin_response();
  const Vector unknown(problem_.shape(kLower).objectives);
  Response whole = as_response({query.xu, query.hint, unknown, query.weights});
  whole.evidence = Evidence::kExact;
  std::vector<Responses> answers(size());
  const auto solve = [&](std::size_t i) -> Task<> {
    answers[i] = co_await ask(job, i, query, whole.xl, random.fork(i));
    assign(seat(i).variables.of(Span(whole.xl)), answers[i].front().xl);
  };
  Tasks tasks;
  for (std::size_t i = 0; i < size(); ++i) tasks.push_back(solve(i));
  co_await all_of(std::move(tasks));
  for (std::size_t i = 0; i < size(); ++i) put(answers[i].front(), i, whole);
  if (!whole.is_optimal) co_return Responses(1, whole);
  co_return with_ties(std::move(whole), answers);
}

// Every combination of tied answers while they are few, and otherwise each one's others alone. A
// child inherits its parent's choice as the first, so the choices add up over the generations.
Responses IndependentResponder::with_ties(Response first,
                                          const std::vector<Responses>& answers) const {
  constexpr double kMostCombinations = 256;
  double combinations = 1;
  for (const Responses& own : answers) combinations *= static_cast<double>(own.size());
  Responses all;
  all.push_back(std::move(first));
  for (std::size_t i = 0; i < size(); ++i) {
    const std::size_t bases = combinations <= kMostCombinations ? all.size() : 1;
    for (std::size_t other = 1; other < answers[i].size(); ++other) {
      for (std::size_t base = 0; base < bases; ++base) {
        Response changed = all[base];
        put(answers[i][other], i, changed);
        all.push_back(std::move(changed));
      }
    }
  }
  return all;
}

Task<Judgement> IndependentResponder::challenge(Job& job, Claim claim, Depth depth,
                                                std::vector<Vector> alternatives) {
  const std::vector<Judgement> judgements =
      co_await challenge_each(job, claim, depth, std::move(alternatives));
  Judgement whole = joined(claim, judgements);
  for (std::size_t i = 0; i < size(); ++i) {
    const std::optional<Response>& better = judgements[i].refutation;
    if (!better) continue;
    if (!whole.refutation) whole.refutation = as_response(claim);
    put(*better, i, *whole.refutation);
  }
  for (std::size_t i = 0; i < size() && !whole.refutation; ++i) {
    const std::optional<Response>& improved = judgements[i].improvement;
    if (!improved) continue;
    if (!whole.improvement) whole.improvement = as_response(claim);
    put(*improved, i, *whole.improvement);
  }
  co_return whole;
}

}  // namespace blemo
