#include "follower/responders/group.hpp"

#include "scaling/tolerance.hpp"

namespace blemo {

Group::Responders Group::responders_of(const Evaluator& problem) {
  Responders members;
  for (const Seat& seat : problem.seats()) members.push_back(make_responder(*seat.follower));
  return members;
}

Responder::Traits Group::joined_traits(const Responders& members) {
  Traits joined{.costs = {.response = 0, .challenge = 1, .numbers = 0}};
  for (const auto& member : members) {
    const Traits& own = member->traits;
    joined.hint = std::max(joined.hint, own.hint);
    joined.doubt = std::max(joined.doubt, own.doubt);
    joined.asks_the_leader |= own.asks_the_leader;
    joined.costs.solve += own.costs.solve;
    joined.costs.response += own.costs.response;
    joined.costs.challenge += own.can_be_refuted() ? own.costs.challenge : 0;
    joined.costs.numbers += own.costs.numbers;
  }
  return joined;
}

Group::Group(Evaluator& problem, Responders members, const Traits& joined)
    : Responder(joined), problem_(problem), members_(std::move(members)) {
  for (std::size_t i = 0; i < size(); ++i) {
    if (traits_of(i).follows_hints())
      seat(i).follower->space(kLower).close(Space::kFollowersFarthest);
  }
}

Vector Group::given_to_each(ConstSpan xu, ConstSpan xl) const {
  Vector given = to_vector(xu);
  if (problem_.is_game()) append(given, xl);
  return given;
}

Vector Group::weights_of(std::size_t i, ConstSpan weights) const {
  if (seat(i).weights.size == 0) return {1.0};
  Vector own = to_vector(seat(i).weights.of(weights));
  for (double& weight : own) weight = std::max(weight, 1e-100);
  normalise_sum(own);
  return own;
}

Task<> Group::calibrate(Job& job, Table xus) {
  Space& whole = problem_.space(kLower);
  const Space features = whole.zoomed(1);
  Table given(seat(0).follower->shape(kUpper).variables());
  for (std::size_t row = 0; row < xus.size(); ++row)
    given.append(given_to_each(xus[row], features.sample(job.random)));
  const auto calibrate_one = [&](std::size_t i, Random random) -> Task<> {
    Job own(job, *seat(i).follower, random);
    co_await calibrate_alone(own, *seat(i).follower, *members_[i], given);
  };
  Tasks tasks;
  for (std::size_t i = 0; i < size(); ++i)
    tasks.push_back(calibrate_one(i, Random(job.random.bits())));
  co_await all_of(std::move(tasks));
  for (std::size_t i = 0; i < size(); ++i) {
    if (!traits_of(i).searches_bounds) continue;
    for (Vector Space::* lengths : {&Space::centre, &Space::resolution, &Space::radius})
      assign(seat(i).variables.of(Span(whole.*lengths)),
             seat(i).follower->shape(kLower).space.*lengths);
  }
}

bool Group::is_calibrated() const {
  return std::ranges::all_of(members_, &Responder::is_calibrated);
}
bool Group::may_have_ties() const {
  return std::ranges::any_of(members_, &Responder::may_have_ties);
}

Responder::Resolution Group::resolution() const {
  Resolution coarsest{0, 1};
  for (const auto& member : members_) {
    const Resolution own = member->resolution();
    coarsest = {std::max(coarsest.finest, own.finest), std::max(coarsest.doubt, own.doubt)};
  }
  return coarsest;
}

Vector Group::noise() const {
  Vector deviations(problem_.shape(kLower).objectives);
  for (std::size_t i = 0; i < size(); ++i)
    std::ranges::copy(members_[i]->noise(), seat(i).objectives.of(Span(deviations)).begin());
  return deviations;
}

Responder::Outcomes Group::outcomes() const {
  Outcomes total{};
  for (const auto& member : members_)
    std::ranges::transform(total, member->outcomes(), total.begin(), std::plus<>());
  return total;
}

Vector Group::weight_scales() const {
  Vector scales(problem_.followers_weights(), 1.0);
  for (std::size_t i = 0; i < size(); ++i) {
    const Vector own = members_[i]->weight_scales();
    std::copy_n(own.begin(), std::min(own.size(), seat(i).weights.size),
                seat(i).weights.of(Span(scales)).begin());
  }
  return scales;
}

// Where there is no answer, it is not known whose is missing.
void Group::remember(ConstSpan xu, ConstSpan weights, const Responses& answers) {
  if (!answers.front().is_optimal || weights.empty() || problem_.is_game()) return;
  for (std::size_t i = 0; i < size(); ++i) {
    const Vector own_weights = weights_of(i, weights);
    Responses own;
    for (const Response& whole : answers) {
      const Vector xl = to_vector(seat(i).variables.of(ConstSpan(whole.xl)));
      if (std::ranges::count(own, xl, &Response::xl) > 0) continue;
      own.push_back(Response::optimal(
          whole.evidence, xl, seat(i).objectives.of(ConstSpan(whole.objectives)), own_weights));
    }
    members_[i]->remember(xu, own_weights, own);
  }
}

Task<Responses> Group::ask(Job& job, std::size_t i, Query query, const Vector& xl, Random random) {
  const Part place = seat(i).variables;
  const Job::LeaderView leader = [&](const Batch& batch) {
    Matrix whole(xl.size(), batch.size);
    whole.fill_columns(xl);
    copy_block(batch.xl, whole.from(0).from(place.first), place.size, batch.size);
    job.evaluate_at_once(kUpper, {batch.xu, whole.from(0), batch.outputs, batch.size});
  };
  Job own(job, *seat(i).follower, random.fork(0), &leader);
  const Vector given = given_to_each(query.xu, xl);
  const Vector hint = to_vector(place.of(ConstSpan(xl)));
  const Vector weights = weights_of(i, query.weights);
  Query own_query{given,
                  hint,
                  weights,
                  query.preference,
                  {query.company.size * size(), query.company.before * size() + i}};
  own_query.preference.wants_active_set = false;
  Responses answers;
  try {
    answers = co_await members_[i]->respond(own, own_query, random);
  } catch (BadAnswer& answer) {
    answer.solver = seat(i).follower->solver();
    throw;
  }
  const Space& space = seat(i).follower->shape(kLower).space;
  std::ranges::stable_sort(answers, {},
                           [&](const Response& answer) { return space.distance(answer.xl, hint); });
  co_return answers;
}

Task<Vector> Group::outputs_of(Job& job, std::size_t i, ConstSpan xu, ConstSpan xl) {
  Job own(job, *seat(i).follower, Random());
  const Vector given = given_to_each(xu, xl);
  const Latitude latitude = traits_of(i).searches_bounds ? kStrict : kRounded;
  co_return co_await outputs_if_feasible(own, given, seat(i).variables.of(xl), latitude);
}

Task<std::vector<Judgement>> Group::challenge_each(Job& job, Claim claim, Depth depth,
                                                   std::vector<Vector> alternatives) {
  const Vector given = given_to_each(claim.xu, claim.xl);
  std::vector<Judgement> judgements(size());
  const auto challenge_one = [&](std::size_t i, Random random) -> Task<> {
    const Part place = seat(i).variables;
    Job own(job, *seat(i).follower, random);
    const Vector weights =
        weights_of(i, claim.summed_weights.empty() ? claim.weights : claim.summed_weights);
    Claim part{given, place.of(claim.xl), seat(i).objectives.of(claim.objectives), weights};
    if (!claim.summed_weights.empty()) part.summed_weights = weights;
    std::vector<Vector> own_alternatives;
    for (const Vector& alternative : alternatives) {
      if (!std::ranges::equal(place.of(ConstSpan(alternative)), part.xl))
        own_alternatives.push_back(to_vector(place.of(ConstSpan(alternative))));
    }
    judgements[i] = co_await members_[i]->challenge(own, part, depth, std::move(own_alternatives));
  };
  Tasks tasks;
  for (std::size_t i = 0; i < size(); ++i) {
    judgements[i].evidence = Evidence::kSolver;  // The least that one has which cannot be refuted.
    if (traits_of(i).can_be_refuted()) tasks.push_back(challenge_one(i, Random(job.random.bits())));
  }
  try {
    co_await all_of(std::move(tasks));
  } catch (const Job::OutOfBudget&) {
    // One follower's better answer refutes the claim, although a cap has stopped the others.
    if (std::ranges::none_of(judgements,
                             [](const Judgement& own) { return own.refutation.has_value(); }))
      throw;
  }
  co_return judgements;
}

Judgement Group::joined(const Claim& claim, const std::vector<Judgement>& judgements) const {
  Judgement whole;
  whole.evidence = Evidence::kExact;
  whole.fell_to_alternatives = true;
  for (std::size_t i = 0; i < size(); ++i) {
    const Judgement& own = judgements[i];
    whole.gain = std::max(whole.gain, own.gain);
    whole.evidence = std::min(whole.evidence, own.evidence);
    whole.fell_to_alternatives &= !own.refutation || own.fell_to_alternatives;
    if (!own.local_optimum) continue;
    if (!whole.local_optimum) whole.local_optimum = as_response(claim);
    put(*own.local_optimum, i, *whole.local_optimum);
  }
  return whole;
}

Response Group::as_response(const Claim& claim) const {
  return Response::optimal(Evidence::kLocal, claim.xl, claim.objectives, claim.weights);
}

void Group::put(const Response& own, std::size_t i, Response& whole) const {
  assign(seat(i).variables.of(Span(whole.xl)), own.xl);
  whole.is_optimal &= own.is_optimal;
  whole.is_unbounded |= own.is_unbounded;
  whole.evidence = std::min(whole.evidence, own.evidence);
  whole.rests_on_tie |= own.rests_on_tie;
  whole.raw_violation += own.raw_violation;
  if (!own.is_optimal) {
    whole.violation += own.violation;
    return;
  }
  assign(seat(i).objectives.of(Span(whole.objectives)), own.objectives);
  // Each follower's weights keep their share of the whole.
  const Span weights = seat(i).weights.of(Span(whole.weights));
  const double share = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (std::size_t k = 0; k < weights.size(); ++k) weights[k] = share * own.weights[k];
}

void Group::commit() {
  for (const auto& member : members_) member->commit();
}

void Group::roll_back() {
  for (const auto& member : members_) member->roll_back();
}

void Group::save(const SnapshotWriter& file) const {
  for (std::size_t i = 0; i < size(); ++i) {
    const SnapshotWriter section = file.section(std::to_string(i));
    visit_lengths(seat(i).follower->shape(kLower).space, section);
    members_[i]->save(section);
  }
}

void Group::load(const SnapshotReader& file) {
  for (std::size_t i = 0; i < size(); ++i) {
    const SnapshotReader section = file.section(std::to_string(i));
    visit_lengths(seat(i).follower->space(kLower), section);
    members_[i]->load(section);
  }
}

}  // namespace blemo
