#include "follower/responders/journalled.hpp"

namespace blemo {

Task<Responses> Journalled::respond(Job& job, Query query, Random random) {
  if (query.known != nullptr) return recall(job, query, random);
  if (journal_ != nullptr) return respond_and_record(job, query, random);
  return follower_->respond(job, query, random);
}

Task<Responses> Journalled::recall(Job& job, Query query, Random random) {
  const Responses& known = *std::exchange(query.known, nullptr);
  if (!traits.asks_the_leader || !known.front().is_optimal || job.left(kLower) < 1) co_return known;
  Job own(job, random.fork(0), nullptr, false);
  query.preference.only_for_ties = true;
  Responses chosen = co_await follower_->respond(own, query, random);
  if (!chosen.front().is_optimal) chosen = known;
  co_return chosen;
}

Task<Responses> Journalled::respond_and_record(Job& job, Query query, Random random) {
  Responses answers = co_await follower_->respond(job, query, random);
  const Response& first = answers.front();
  const bool is_weighed = first.is_optimal && first.weights.size() == query.weights.size();
  journal_->record(query.xu,
                   query.preference.in_own_units
                       ? to_vector(query.weights)
                       : to_own_units(is_weighed ? first.weights : query.weights),
                   answers);
  co_return answers;
}

Task<Judgement> Journalled::challenge(Job& job, Claim claim, Depth depth,
                                      std::vector<Vector> alternatives) {
  Judgement judgement = co_await follower_->challenge(job, claim, depth, std::move(alternatives));
  if (journal_ == nullptr) co_return judgement;
  if (const std::optional<Response>& better = judgement.refutation) {
    journal_->judge(claim.xu, claim.xl, false);
    journal_->record(claim.xu, to_own_units(better->weights), Responses(1, *better));
  } else if (judgement.evidence == Evidence::kGlobal) {
    journal_->judge(claim.xu, claim.xl, true);
  }
  co_return judgement;
}

}  // namespace blemo
