#include "follower/group.hpp"

#include "follower/leeway.hpp"

namespace blemo {

Group::Members Group::responders_of(const Evaluator& problem) {
  Members members;
  for (const Seat& seat : problem.seats()) members.push_back(make_responder(*seat.follower));
  return members;
}

Responder::Traits Group::joined_traits(const Members& members) {
  Traits joined{.response_cost = 0, .challenge_cost = 1, .numbers_per_job = 0};
  for (const auto& member : members) {
    const Traits& own = member->traits;
    joined.follows_hints |= own.follows_hints;
    joined.starts_from_hints |= own.starts_from_hints;
    joined.can_be_refuted |= own.can_be_refuted;
    joined.is_often_refuted |= own.is_often_refuted;
    joined.needs_every_row_checked |= own.needs_every_row_checked;
    joined.asks_the_leader |= own.asks_the_leader;
    joined.hidden_cost += own.hidden_cost;
    joined.response_cost += own.response_cost;
    joined.challenge_cost += own.can_be_refuted ? own.challenge_cost : 0;
    joined.numbers_per_job += own.numbers_per_job;
  }
  return joined;
}

Group::Group(Evaluator& problem, Members members, const Traits& joined)
    : Responder(joined), problem_(problem), members_(std::move(members)) {
  for (std::size_t i = 0; i < size(); ++i) {
    if (traits_of(i).follows_hints)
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
  std::vector<Task<>> tasks;
  for (std::size_t i = 0; i < size(); ++i)
    tasks.push_back(calibrate_one(i, Random(job.random.bits())));
  co_await all_of(std::move(tasks));
  for (std::size_t i = 0; i < size(); ++i) {
    if (!traits_of(i).searches_bounds) continue;
    for (Vector Space::* lengths : {&Space::centre, &Space::grain, &Space::reach})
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
  own_query.preference.may_be_rough = own_query.preference.wants_limits = false;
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
                                                   std::vector<Vector> rivals) {
  const Vector given = given_to_each(claim.xu, claim.xl);
  std::vector<Judgement> judgements(size());
  const auto challenge_one = [&](std::size_t i, Random random) -> Task<> {
    const Part place = seat(i).variables;
    Job own(job, *seat(i).follower, random);
    const Vector weights = weights_of(i, claim.weights);
    const Claim part{given, place.of(claim.xl), seat(i).objectives.of(claim.objectives), weights};
    std::vector<Vector> own_rivals;
    for (const Vector& rival : rivals) {
      if (!std::ranges::equal(place.of(ConstSpan(rival)), part.xl))
        own_rivals.push_back(to_vector(place.of(ConstSpan(rival))));
    }
    judgements[i] = co_await members_[i]->challenge(own, part, depth, std::move(own_rivals));
  };
  std::vector<Task<>> tasks;
  for (std::size_t i = 0; i < size(); ++i) {
    judgements[i].evidence = Evidence::kSolver;  // The least that one has which cannot be refuted.
    if (traits_of(i).can_be_refuted) tasks.push_back(challenge_one(i, Random(job.random.bits())));
  }
  co_await all_of(std::move(tasks));
  co_return judgements;
}

Judgement Group::joined(const Claim& claim, const std::vector<Judgement>& judgements) const {
  Judgement whole;
  whole.evidence = Evidence::kExact;
  whole.fell_to_rivals = true;
  for (std::size_t i = 0; i < size(); ++i) {
    const Judgement& own = judgements[i];
    whole.gain = std::max(whole.gain, own.gain);
    whole.evidence = std::min(whole.evidence, own.evidence);
    whole.fell_to_rivals &= !own.refutation || own.fell_to_rivals;
    if (!own.runner_up) continue;
    if (!whole.runner_up) whole.runner_up = as_response(claim);
    put(*own.runner_up, i, *whole.runner_up);
  }
  return whole;
}

Response Group::as_response(const Claim& claim) const {
  return {true,
          false,
          Evidence::kLocal,
          to_vector(claim.xl),
          to_vector(claim.objectives),
          to_vector(claim.weights),
          0,
          0};
}

void Group::put(const Response& own, std::size_t i, Response& whole) const {
  assign(seat(i).variables.of(Span(whole.xl)), own.xl);
  whole.is_optimal &= own.is_optimal;
  whole.is_unbounded |= own.is_unbounded;
  whole.evidence = std::min(whole.evidence, own.evidence);
  if (!own.is_optimal) {
    whole.violation += own.violation;
    whole.raw_violation += own.raw_violation;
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
    visit_reaches(seat(i).follower->shape(kLower).space, section);
    members_[i]->save(section);
  }
}

void Group::load(const SnapshotReader& file) {
  for (std::size_t i = 0; i < size(); ++i) {
    const SnapshotReader section = file.section(std::to_string(i));
    visit_reaches(seat(i).follower->space(kLower), section);
    members_[i]->load(section);
  }
}

}  // namespace blemo
