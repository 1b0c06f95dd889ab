#include "follower/responders/optimist.hpp"

#include "follower/ties/tie_search.hpp"

namespace blemo {

bool Optimist::suits(const Evaluator& problem, const Traits& follower) {
  const bool is_exact =
      problem.solver() != nullptr && problem.solver()->abilities.kind == FollowerSolver::kExact;
  return (is_exact || problem.shape(kUpper).space.points() <= kMostChoices) &&
         problem.followers_weights() == 1 && !follower.asks_the_leader && !follower.lists_answers;
}

Optimist::Optimist(const Evaluator& problem, std::unique_ptr<Responder> follower)
    : Decorator([](Traits same) { return same; }, std::move(follower)),
      is_searching_(problem.shape(kUpper).space.points() <= kMostChoices ? 1 : 0) {}

void Optimist::save(const SnapshotWriter& file) const {
  Decorator::save(file);
  file.number("searches_ties", is_searching_, kShare);
}

void Optimist::load(const SnapshotReader& file) {
  Decorator::load(file);
  file.number("searches_ties", is_searching_, kShare);
}

Task<Responses> Optimist::respond(Job& job, Query query, Random random) {
  Responses first = co_await follower_->respond(job, query, random);
  if (is_searching_ == 0 || !first.front().is_optimal || first.front().is_strict ||
      query.preference.leaves_ties)
    co_return first;
  Job own(job, random.fork(0), nullptr, false);
  TieSearch search(own, *follower_, query, random.fork(1));
  // Under a tight cap, an answer whose ties are left is better than none.
  if (job.left(kUpper) < TieSearch::kUsualEvaluations * static_cast<double>(query.company.size) ||
      job.left(kLower) < TieSearch::kUsualEvaluations * traits.costs.response *
                             static_cast<double>(query.company.size))
    co_return first;
  Responses all = co_await search.find_best(first);
  co_return all.empty() ? std::move(first) : std::move(all);
}

Task<Judgement> Optimist::challenge(Job& job, Claim claim, Depth depth,
                                    std::vector<Vector> alternatives) {
  return follower_->challenge(job, claim, depth, std::move(alternatives));
}

}  // namespace blemo
