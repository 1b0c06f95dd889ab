#include "follower/ties/tie_search.hpp"

#include "core/even_points.hpp"
#include "follower/ties/integer_ties.hpp"
#include "follower/ties/perturbation.hpp"
#include "follower/ties/solvers_ties.hpp"
#include "function/block.hpp"
#include "function/level_function.hpp"
#include "local/sqp/sqp.hpp"
#include "scaling/calibration.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {
namespace {

struct TieTuning {
  static constexpr std::size_t kFixedStarts = 6;
  static constexpr std::size_t kEvenWeightsPerObjective = 3;
  static constexpr double kLeastWeight = 1e-9;
  static constexpr std::size_t kMostSteeredVariables = 12;
  static constexpr SqpLimits kLimits{
      .iterations = 10, .axis_rounds = 3, .hessian_variables = 4, .tolerance = 0.3};
  // Answers carry the follower's imprecision, so differences are this many resolutions wide.
  static constexpr double kResolutionsInStep = 20;
  static constexpr double kSameAnswer = 1e-6;  // Of a length.
  static constexpr int kMostIntegerRounds = 20;
  static constexpr int kMostRefutations = 12;
  // Values of an objective are the same within these shares of its scale and of their size.
  static constexpr double kSameValue = 1e-8;
  static constexpr double kRoundingShare = 1e-13;
  // Ties are told from imprecision beyond this share of a length, or of the leader's scale.
  static constexpr double kLeastMove = 1e-4;
  // Answers are as imprecise as the follower's solves.
  static constexpr Latitude kLatitude{.inequality = 1e-7, .equality = 1e-6, .least_size = 1};
};

}  // namespace

// A target's loss and the limits, as a function of where the follower starts or of its weights.
class TieSearch::Steering final : public Function {
 public:
  Steering(TieSearch& search, Target target, const LevelShape& own_shape, const Units& own_units,
           Question origin, Indices variables)
      : Function(own_shape, own_units),
        search_(search),
        target_(target),
        origin_(std::move(origin)),
        variables_(std::move(variables)) {}

  Task<> evaluate(Probe& probe) override {
    std::vector<Question> questions(probe.size(), origin_);
    for (std::size_t i = 0; i < probe.size(); ++i) {
      Vector& moved = origin_.by_weights ? questions[i].weights : questions[i].hint;
      for (std::size_t j = 0; j < variables_.size(); ++j) moved[variables_[j]] = probe.x[j][i];
      normalise_sum(questions[i].weights);
    }
    const Places places = co_await search_.ask(std::move(questions), target_);
    probe.outputs.reshape(shape.outputs(), probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i) {
      const std::optional<std::size_t> place = places[i];
      probe.outputs.write_column(
          i, place ? outputs_at(search_.answers_[*place]) : Vector(shape.outputs(), std::nan("")));
    }
  }

  Vector outputs_at(const Answer& answer) const {
    Vector outputs = {-search_.value(answer, target_)};
    for (const Limit& limit : search_.limits_)
      outputs.push_back(limit.residual(answer.leader[limit.output]));
    return outputs;
  }

 private:
  TieSearch& search_;
  const Target target_;
  const Question origin_;
  const Indices variables_;
};

TieSearch::TieSearch(Job& job, Responder& follower, const Query& query, Random random)
    : job_(job),
      follower_(follower),
      query_(query),
      leader_(job.problem().shape(kUpper)),
      lower_(job.problem().shape(kLower)),
      random_(random),
      attempt_(no_response(query).front()) {}

Task<bool> TieSearch::find_worst(std::vector<Vector> starts, Effort effort) {
  std::vector<Target> all;
  for (std::size_t k = 0; k < (effort.with_constraints ? leader_.outputs() : leader_.objectives);
       ++k) {
    all.push_back({k, 1});
    if (leader_.is_equality(k)) all.push_back({k, -1});
  }
  const std::vector<Question> questions = first_questions(std::move(starts), effort.random_starts);
  co_await ask(questions, all.front());
  // A solver that chooses among ties itself is told each target in turn.
  for (std::size_t t = 1; t < all.size() && follower_.traits.asks_the_leader; ++t)
    co_await ask(questions, all[t]);
  co_await add_optima_beside_solver(effort, all.front());
  for (const Target target : all) co_await pursue(target);
  // An answer that is refuted for one target may have been another's worst too.
  for (std::size_t size = 0; std::exchange(size, answers_.size()) != answers_.size();) {
    for (const Target target : all) co_await confirm(target, effort.depth);
  }
  co_return !answers_.empty();
}

Task<Responses> TieSearch::find_best(Responses known) {
  is_optimistic_ = true;
  for (std::size_t k = leader_.objectives; k < leader_.outputs(); ++k)
    limits_.push_back({.output = k, .is_equality = leader_.is_equality(k)});
  std::vector<Responses> at_hand;
  at_hand.push_back(std::move(known));
  co_await add(std::move(at_hand), Pooled<char>(1, 0), {0, -1});
  std::vector<Question> others = first_questions({}, 0);
  others.erase(others.begin());
  co_await ask(std::move(others), {0, -1});
  for (std::size_t k = 0; k < leader_.objectives; ++k) {
    co_await pursue({k, -1});
    co_await confirm({k, -1}, Depth::kAlternatives);
  }
  Responses best;
  for (std::size_t k = 0; k < leader_.objectives && !answers_.empty(); ++k) {
    const Answer& top = answers_[top_place({k, -1})];
    best.push_back(top.response);
    best.back().rests_on_tie = std::ranges::any_of(answers_, [&](const Answer& other) {
      return is_as_good(other, top) &&
             (other.is_feasible != top.is_feasible ||
              other.leader[k] - top.leader[k] > TieTuning::kLeastMove * scale_of(k));
    });
  }
  // Between the ends of the leader's front.
  for (const Answer& other : answers_) {
    const bool is_answer =
        !follower_.traits.can_be_refuted() ||
        std::ranges::equal(other.response.objectives, best[0].objectives, std::less_equal<>());
    if (leader_.objectives > 1 && is_answer &&
        std::ranges::count(best, other.response.xl, &Response::xl) == 0)
      best.push_back(other.response);
  }
  co_return best;
}

// And another answer, not merely the same one as imprecisely found.
bool TieSearch::is_as_good(const Answer& other, const Answer& top) const {
  const auto is_no_worse = [](double theirs, double own) {
    return theirs - own <= TieTuning::kSameValue * (std::abs(own) + 1);
  };
  return !lower_.space.is_within(TieTuning::kLeastMove, other.response.xl, top.response.xl) &&
         std::ranges::equal(other.response.objectives, top.response.objectives, is_no_worse);
}

Task<std::optional<TieSearch::Answer>> TieSearch::choose(bool is_pessimistic, Effort effort) {
  is_optimistic_ = !is_pessimistic;
  if (is_pessimistic) co_await find_worst({}, effort);
  for (std::size_t k = leader_.objectives; k < leader_.outputs() && is_optimistic_; ++k)
    limits_.push_back({.output = k, .is_equality = leader_.is_equality(k)});
  const std::vector<Question> questions = first_questions({}, effort.random_starts);
  std::optional<Answer> chosen;
  for (std::size_t k = 0; k < leader_.objectives;) {
    const Target target{k, is_pessimistic ? 1.0 : -1.0};
    if (is_optimistic_ || k > 0) {
      if (answers_.empty() || follower_.traits.asks_the_leader) co_await ask(questions, target);
      co_await pursue(target);
      co_await confirm(target, effort.depth);
    }
    if (answers_.empty()) co_return std::nullopt;
    chosen = answers_[top_place(target)];
    if (k == 0 && !chosen->is_feasible && !limits_.empty()) {
      limits_.clear();
      continue;
    }
    if (!all_finite(chosen->leader)) break;
    limits_.insert(limits_.begin(), {k, -target.sign, chosen->leader[k]});
    ++k;
  }
  limits_.clear();
  co_return chosen;
}

Task<> TieSearch::measure_leader() {
  if (!leader_scales_.empty()) co_return;
  const Units unknown;
  const LevelShape shape = leader_.over(lower_.space);
  const LevelShape joint = joint_shape(job_.problem(), kUpper);
  JointFunction whole(job_, kUpper, joint, unknown);
  Vector base = to_vector(query_.xu);
  append(base, answers_.front().response.xl);
  Block leader(whole, shape, unknown, range_of(query_.xu.size(), base.size()), base);
  leader_scales_ = co_await scales_around(leader, answers_.front().response.xl, Random());
}

Task<> TieSearch::pursue(Target target) {
  const Responder::Traits& traits = follower_.traits;
  if (traits.lists_answers) co_return;
  co_await confirm(target, Depth::kAlternatives);
  co_await try_integers(target);
  if (answers_.empty()) co_return;
  if (!traits.follows_hints() && !traits.asks_the_leader && !job_.problem().is_game() &&
      job_.problem().followers_weights() == 1)
    co_await leave_solvers_answer(target);
  if (are_all_alike()) co_return;
  // Among limits, an answer may have to move although the target's spread says nothing.
  if (!limits_.empty() && traits.follows_hints()) co_await measure_leader();
  if (!(scale_of(target.output) > 0)) co_return;
  if (!job_.problem().is_game()) co_await slide(target);
  co_await descend(target);
}

std::vector<TieSearch::Question> TieSearch::first_questions(std::vector<Vector> starts,
                                                            std::size_t random_starts) {
  using Tuning = TieTuning;
  const std::size_t count = job_.problem().followers_weights();
  const Vector even(count, 1 / static_cast<double>(count));
  const Vector hint = to_vector(query_.hint);
  const bool follows_hints = follower_.traits.follows_hints();
  std::vector<Question> questions = {{hint, even, !follows_hints}};
  if (follows_hints) {
    const Space box = lower_.space.zoomed(1);
    for (std::size_t i = 0; i < Tuning::kFixedStarts; ++i) starts.push_back(fixed_start(box, i));
    for (std::size_t i = 0; i < random_starts; ++i) starts.push_back(box.sample(random_));
    for (Vector& start : starts) questions.push_back({std::move(start), even, false});
  }
  if (count == 1 || has_fixed_weights() || follower_.traits.lists_answers) return questions;

  const auto ask_by = [&](const auto& weight_of) {
    Question& question = questions.emplace_back(Question{hint, even, true});
    for (std::size_t k = 0; k < count; ++k)
      question.weights[k] = std::max(weight_of(k), Tuning::kLeastWeight);
    normalise_sum(question.weights);
  };
  const Vector strides = even_strides(count);
  for (std::size_t alone = 0; alone < count; ++alone)
    ask_by([&](std::size_t k) { return k == alone ? 1.0 : 0.0; });
  for (std::size_t i = 1; i <= Tuning::kEvenWeightsPerObjective * count; ++i)
    ask_by([&](std::size_t k) {
      return -std::log1p(-fraction_of(static_cast<double>(i) * strides[k]));
    });
  for (std::size_t i = 0; i < random_starts; ++i)
    ask_by([&](std::size_t /*k*/) { return -std::log1p(-random_.uniform()); });
  return questions;
}

double TieSearch::value(const Answer& answer, Target target) const {
  if (!all_finite(answer.leader)) return is_optimistic_ ? -kInfinity : kInfinity;
  const double output = answer.leader[target.output];
  if (target.sign != 0) return target.sign * output;
  return leader_.is_equality(target.output) ? std::abs(output) : output;
}

double TieSearch::scale_of(std::size_t output) const {
  return std::max(spread(output), leader_scales_.empty() ? 0 : leader_scales_[output]);
}

bool TieSearch::keeps_limits(const Answer& answer) const {
  return std::ranges::all_of(limits_, [&](const Limit& limit) {
    if (limit.output >= leader_.objectives) return answer.is_feasible;
    return limit.residual(answer.leader[limit.output]) <=
           TieTuning::kSameValue * scale_of(limit.output) +
               TieTuning::kRoundingShare * std::abs(limit.value);
  });
}

std::size_t TieSearch::top_place(Target target) const {
  const auto found = std::ranges::max_element(answers_, {}, [&](const Answer& answer) {
    return std::pair(keeps_limits(answer), value(answer, target));
  });
  return static_cast<std::size_t>(found - answers_.begin());
}

double TieSearch::spread(std::size_t output) const {
  const auto [least, most] = std::ranges::minmax_element(
      answers_, {}, [&](const Answer& answer) { return value(answer, {output, 1}); });
  const double difference = value(*most, {output, 1}) - value(*least, {output, 1});
  return std::isfinite(difference) ? difference : 0;
}

bool TieSearch::are_all_alike() const {
  return std::ranges::all_of(answers_, [&](const Answer& answer) {
    return lower_.space.is_within(TieTuning::kSameAnswer, answer.response.xl,
                                  answers_.front().response.xl);
  });
}

// To a solver that chooses for the leader, the target and the limits are all that the leader wants.
void TieSearch::show_to_solver(const Batch& batch, Target target) const {
  Vector outputs(leader_.outputs());
  for (std::size_t i = 0; i < batch.size; ++i) {
    for (std::size_t k = 0; k < outputs.size(); ++k) {
      outputs[k] = batch.outputs[k][i];
      batch.outputs[k][i] = leader_.is_equality(k) ? 0 : -1;
    }
    for (std::size_t k = 0; k < (has_fixed_weights() ? 1 : leader_.objectives); ++k)
      batch.outputs[k][i] = -target.sign * outputs[target.output];
    for (const Limit& limit : limits_) {
      const std::size_t row = limit.output + (limit.output < leader_.objectives ? 1 : 0);
      batch.outputs[row][i] = limit.residual(outputs[limit.output]);
    }
  }
}

Task<TieSearch::Places> TieSearch::ask(std::vector<Question> questions, Target target) {
  const Job::LeaderView view = [&](const Batch& batch) {
    job_.evaluate_at_once(kUpper, batch);
    show_to_solver(batch, target);
  };
  std::vector<Responses> responses(questions.size());
  Pooled<char> by_weights;
  const auto answer = [&](std::size_t i, Random random) -> Task<> {
    Job own(job_, random.fork(0), &view);
    const Preference preference{.by_weights = questions[i].by_weights || has_fixed_weights(),
                                .afresh = query_.preference.afresh && i == 0,
                                .in_own_units = has_fixed_weights(),
                                .chooses_anew = true,
                                .has_one_objective = has_fixed_weights()};
    const Query query{
        query_.xu,
        questions[i].hint,
        has_fixed_weights() ? query_.weights : questions[i].weights,
        preference,
        {query_.company.size * questions.size(), query_.company.before * questions.size() + i}};
    responses[i] = co_await follower_.respond(own, query, random);
  };
  Tasks tasks;
  for (std::size_t i = 0; i < questions.size(); ++i) {
    by_weights.push_back(static_cast<char>(questions[i].by_weights));
    tasks.push_back(answer(i, Random(random_.bits())));
  }
  co_await all_of(std::move(tasks));
  co_return co_await add(std::move(responses), std::move(by_weights), target);
}

Task<TieSearch::Places> TieSearch::add(std::vector<Responses> responses, Pooled<char> by_weights,
                                       Target target) {
  const std::size_t first = answers_.size();
  std::vector<Pooled<std::size_t>> places(responses.size());
  for (std::size_t i = 0; i < responses.size(); ++i) {
    for (Response& response : responses[i]) {
      if (!response.is_optimal) {
        if (response.violation <= attempt_.violation) attempt_ = std::move(response);
        continue;
      }
      const auto known = std::ranges::find(
          answers_, response.xl,
          [](const Answer& answer) -> const Vector& { return answer.response.xl; });
      places[i].push_back(static_cast<std::size_t>(known - answers_.begin()));
      if (known == answers_.end())
        answers_.push_back({std::move(response), Vector(leader_.outputs()), by_weights[i] != 0});
    }
  }
  const std::size_t count = answers_.size() - first;
  Matrix xu(query_.xu.size(), count);
  Matrix xl(lower_.variables(), count);
  Matrix outputs(leader_.outputs(), count);
  xu.fill_columns(query_.xu);
  for (std::size_t i = 0; i < count; ++i) xl.write_column(i, answers_[first + i].response.xl);
  const Batch batch{xu.from(0), xl.from(0), outputs.from(0), count};
  if (count > 0) co_await job_.evaluate(kUpper, batch);
  for (std::size_t i = 0; i < count; ++i) {
    Answer& answer = answers_[first + i];
    outputs.read_column(i, answer.leader);
    co_await test_feasibility(answer);
  }

  Places tops(responses.size());
  for (std::size_t i = 0; i < responses.size(); ++i) {
    if (places[i].empty()) continue;
    tops[i] = std::ranges::max(places[i], {},
                               [&](std::size_t place) { return value(answers_[place], target); });
  }
  co_return tops;
}

// A search leaves a tie where its start is, so it finds tied integers only if it starts at them.
Task<> TieSearch::try_integers(Target target) {
  if (!follower_.traits.follows_hints() || lower_.space.movable(true).empty()) co_return;
  for (int round = 0;
       round < TieTuning::kMostIntegerRounds && !answers_.empty() && !has_tried_all_integers_;
       ++round) {
    const Answer from = answers_[top_place(target)];
    has_tried_all_integers_ = are_integer_ties_listed(lower_.space);
    const std::vector<Vector> starts =
        co_await likely_integer_ties(job_, query_.xu, from.response.xl, Random(random_.bits()));
    std::vector<Question> questions;
    for (const Vector& start : starts) questions.push_back({start, from.response.weights, false});
    co_await ask(std::move(questions), target);
    co_await confirm(target, Depth::kAlternatives);
    if (answers_.empty() || !(value(answers_[top_place(target)], target) > value(from, target)))
      break;
  }
}

// Starts alone reach only those ties that lie straight downhill from them.
Task<> TieSearch::slide(Target target) {
  const bool is_alone_with_trade_offs =
      job_.problem().seats().empty() && job_.problem().followers_weights() != 1;
  const bool has_one_sum = has_fixed_weights() || !is_alone_with_trade_offs;
  if (!follower_.traits.follows_hints() || job_.problem().solver() != nullptr || !has_one_sum)
    co_return;
  const Response from = answers_[top_place(target)].response;
  const Perturbation perturbation{target, scale_of(target.output), limits_,
                                  is_alone_with_trade_offs ? query_.weights : ConstSpan()};
  const std::vector<Vector> starts =
      co_await perturbed_optima(job_, query_.xu, from.xl, perturbation, Random());
  std::vector<Question> questions;
  for (const Vector& start : starts) questions.push_back({start, from.weights, false});
  co_await ask(std::move(questions), target);
}

// A user's solver returns the optima that it likes, and a pessimist must reckon with all of them.
Task<> TieSearch::add_optima_beside_solver(Effort effort, Target target) {
  if (answers_.empty() || answers_.front().response.evidence != Evidence::kSolver ||
      follower_.traits.follows_hints() || job_.problem().is_game() ||
      job_.problem().followers_weights() != 1 || lower_.variables() > kMostBesideASolver)
    co_return;
  const Response answer = answers_.front().response;
  std::vector<Responses> ties(1);
  ties[0] = co_await optima_beside_solver(job_, query_.xu, answer, effort.random_starts > 0);
  co_await add(std::move(ties), Pooled<char>(1, 0), target);
}

Task<> TieSearch::leave_solvers_answer(Target target) {
  if (lower_.variables() > kMostBesideASolver) co_return;
  const bool is_discrete = lower_.space.movable(false).empty();
  if (is_discrete && std::exchange(has_tried_all_integers_, true)) co_return;
  if (!is_discrete) co_await measure_leader();
  const Response from = answers_[top_place(target)].response;
  const Perturbation perturbation{target, std::max(scale_of(target.output), 1e-300), limits_, {}};
  std::vector<Responses> ties(1);
  ties[0] = co_await ties_beside_solver(job_, query_.xu, from, perturbation);
  co_await add(std::move(ties), Pooled<char>(1, 0), target);
}

// From the top answer so far, in the way that found it. Every point on the way is an answer.
Task<> TieSearch::descend(Target target) {
  using Tuning = TieTuning;
  const Answer from = answers_[top_place(target)];
  const bool by_weights =
      from.by_weights && from.response.weights.size() > 1 && !has_fixed_weights();
  if (!by_weights && !follower_.traits.follows_hints()) co_return;
  Indices variables;
  LevelShape shape;
  Point point;
  if (by_weights) {
    variables = range_of(0, from.response.weights.size());
    shape.space.add(Tuning::kLeastWeight, 1, variables.size());
    point.x = from.response.weights;
    shape.space.snap(point.x);
  } else {
    // Only those in which the answers differ can be steered.
    for (const Index v : lower_.space.movable(false)) {
      const double place = from.response.xl[v];
      const auto differs = [&](const Answer& other) {
        return std::abs(other.response.xl[v] - place) >
               Tuning::kSameAnswer * lower_.space.length(v, place);
      };
      if (std::ranges::any_of(answers_, differs)) variables.push_back(v);
    }
    random_.keep_some(variables, Tuning::kMostSteeredVariables);
    for (const Index v : variables) {
      shape.space.add_from(lower_.space, v);
      point.x.push_back(from.response.xl[v]);
    }
  }
  const double resolution = follower_.resolution().finest;
  Units units{{scale_of(target.output)},
              {},
              std::min(Tuning::kResolutionsInStep * resolution, tuning::Differences::kWidestStep)};
  for (const Limit& limit : limits_) {
    ++(limit.is_equality ? shape.equalities : shape.inequalities);
    units.scale.push_back(std::max(scale_of(limit.output), 1e-300));
  }
  for (const double scale : units.scale) units.noise.push_back(square(resolution) * scale);
  Steering steering(*this, target, shape, units,
                    {from.response.xl, from.response.weights, by_weights}, variables);
  point.outputs = steering.outputs_at(from);
  if (variables.empty() || point.failed()) co_return;
  const Goal goal = Goal::weighted({1.0});
  Sqp descent(steering, goal, range_of(0, variables.size()), Tuning::kLimits);
  co_await descent.run(point);
}

// The answer keeps its standing, since it is the same optimum.
Task<> TieSearch::improve(std::size_t place, Response improved) {
  Answer& answer = answers_[place];
  improved.evidence = answer.response.evidence;
  answer.response = std::move(improved);
  const Batch batch{
      {query_.xu.data(), 1}, {answer.response.xl.data(), 1}, {answer.leader.data(), 1}, 1};
  co_await job_.evaluate(kUpper, batch);
  co_await test_feasibility(answer);
}

Task<> TieSearch::test_feasibility(Answer& answer) {
  if (is_optimistic_)
    answer.is_feasible = co_await is_feasible(job_, kUpper, query_.xu, answer.response.xl,
                                              answer.leader, TieTuning::kLatitude);
}

// A start elsewhere may have ended at a mere local optimum, which is no answer.
Task<> TieSearch::confirm(Target target, Depth depth) {
  if (!follower_.traits.can_be_refuted()) co_return;
  for (int round = 0; round < TieTuning::kMostRefutations && !answers_.empty(); ++round) {
    const std::size_t place = top_place(target);
    if (answers_[place].depth >= depth) co_return;
    const Response top = answers_[place].response;
    std::vector<Vector> alternatives;
    for (const Answer& other : answers_) {
      const auto& theirs = other.response.objectives;
      const auto gains =
          std::ranges::mismatch(theirs, top.objectives, std::greater_equal<>()).in1 != theirs.end();
      const bool may_refute = !job_.problem().seats().empty() || has_fixed_weights() ||
                              std::ranges::equal(theirs, top.objectives, std::less_equal<>());
      if (gains && may_refute &&
          !lower_.space.is_within(TieTuning::kSameAnswer, other.response.xl, top.xl))
        alternatives.push_back(other.response.xl);
    }
    answers_[place].depth = depth;
    if (alternatives.empty() && depth < Depth::kGlobal) co_return;
    Claim claim{query_.xu, top.xl, top.objectives, top.weights};
    if (has_fixed_weights()) claim.summed_weights = query_.weights;
    Judgement judgement = co_await follower_.challenge(job_, claim, depth, std::move(alternatives));
    if (!judgement.refutation) {
      answers_[place].response.gap = std::max(top.gap, judgement.gain);
      if (depth >= Depth::kGlobal)
        evidence_ = std::min(evidence_, std::max(judgement.evidence, top.evidence));
      if (has_fixed_weights())
        answers_[place].response.evidence = std::max(judgement.evidence, top.evidence);
      if (judgement.improvement) co_await improve(place, std::move(*judgement.improvement));
      co_return;
    }
    erase_if(answers_, [&](const Answer& other) {
      return lower_.space.is_within(TieTuning::kSameAnswer, other.response.xl, top.xl);
    });
    std::vector<Responses> better(1, Responses(1, *judgement.refutation));
    co_await add(std::move(better), Pooled<char>(1, 0), target);
  }
}

}  // namespace blemo
