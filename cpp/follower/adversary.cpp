#include "follower/adversary.hpp"

#include "core/even_points.hpp"
#include "follower/integer_ties.hpp"
#include "follower/tilt.hpp"
#include "local/descent.hpp"

namespace blemo {
namespace {

struct AdversaryTuning {
  // Besides the corners. They are the same for every xu, so that the worst case changes smoothly.
  static constexpr std::size_t kEvenStarts = 4;
  static constexpr std::size_t kEvenWeightsPerObjective = 3;
  static constexpr double kLeastWeight = 1e-9;
  static constexpr std::size_t kMostSteeredVariables = 12;
  static constexpr DescentLimits kLimits{
      .iterations = 10, .axis_rounds = 3, .hessian_variables = 4, .tolerance = 0.3};
  // Answers carry the follower's imprecision, so differences are this many resolutions wide.
  static constexpr double kResolutionsInStep = 20;
  static constexpr double kSameAnswer = 1e-6;  // Of a length.
  static constexpr int kMostIntegerRounds = 20;
  static constexpr int kMostRefutations = 12;
};

}  // namespace

// What a target loses, as a function of where the follower starts or of its weights.
class Adversary::Slope final : public Function {
 public:
  Slope(Adversary& adversary, Target target, const LevelShape& own_shape, const Units& own_units,
        Question origin, std::vector<Index> variables)
      : Function(own_shape, own_units),
        adversary_(adversary),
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
    const Vector harms = co_await adversary_.ask(std::move(questions), target_);
    probe.outputs.reshape(1, probe.size());
    for (std::size_t i = 0; i < probe.size(); ++i) probe.outputs[0][i] = -harms[i];
  }

 private:
  Adversary& adversary_;
  const Target target_;
  const Question origin_;
  const std::vector<Index> variables_;
};

Adversary::Adversary(Job& job, Responder& follower, const Query& query, Random random)
    : job_(job),
      follower_(follower),
      query_(query),
      leader_(job.problem().shape(kUpper)),
      lower_(job.problem().shape(kLower)),
      random_(random),
      attempt_(no_response(query).front()) {}

Task<bool> Adversary::run(std::vector<Vector> starts, Effort effort) {
  const std::vector<Target> all = targets(effort.with_constraints);
  const std::vector<Question> questions = first_questions(std::move(starts), effort.random_starts);
  co_await ask(questions, all.front());
  // A solver that chooses among ties itself is told each target in turn.
  for (std::size_t t = 1; t < all.size() && follower_.traits.asks_the_leader; ++t)
    co_await ask(questions, all[t]);
  for (const Target target : all) {
    co_await confirm(target, Depth::kAgainstRivals);
    co_await try_integers(target);
    if (answers_.empty() || are_all_alike() || !(spread(target.output) > 0)) continue;
    if (!job_.problem().is_game()) co_await slide(target);
    co_await descend(target);
  }
  // An answer that falls for one target may have been another's worst too.
  for (std::size_t size = 0; std::exchange(size, answers_.size()) != answers_.size();) {
    for (const Target target : all) co_await confirm(target, effort.depth);
  }
  co_return !answers_.empty();
}

std::vector<Adversary::Target> Adversary::targets(bool with_constraints) const {
  std::vector<Target> all;
  for (std::size_t k = 0; k < (with_constraints ? leader_.outputs() : leader_.objectives); ++k) {
    all.push_back({k, 1});
    if (leader_.is_equality(k)) all.push_back({k, -1});
  }
  return all;
}

std::vector<Adversary::Question> Adversary::first_questions(std::vector<Vector> starts,
                                                            std::size_t random_starts) {
  using Tuning = AdversaryTuning;
  const std::size_t count = job_.problem().followers_weights();
  const Vector even(count, 1 / static_cast<double>(count));
  const Vector hint = to_vector(query_.hint);
  const bool follows_hints = follower_.traits.follows_hints;
  std::vector<Question> questions = {{hint, even, !follows_hints}};
  if (follows_hints) {
    const Space box = lower_.space.zoomed(1);
    starts.push_back(box.low);
    starts.push_back(box.high);
    const Vector strides = even_strides(box.size());
    for (std::size_t i = 1; i <= Tuning::kEvenStarts; ++i) {
      Vector& start = starts.emplace_back(box.size());
      for (std::size_t v = 0; v < box.size(); ++v)
        start[v] = box.at(v, fraction_of(0.5 + static_cast<double>(i) * strides[v]));
    }
    for (std::size_t i = 0; i < random_starts; ++i) starts.push_back(box.sample(random_));
    for (Vector& start : starts) questions.push_back({std::move(start), even, false});
  }
  if (count == 1) return questions;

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

double Adversary::harm(const Answer& answer, Target target) const {
  if (!all_finite(answer.leader)) return kInfinity;
  const double value = answer.leader[target.output];
  if (target.sign != 0) return target.sign * value;
  return leader_.is_equality(target.output) ? std::abs(value) : value;
}

std::size_t Adversary::worst_place(Target target) const {
  const auto found = std::ranges::max_element(
      answers_, {}, [&](const Answer& answer) { return harm(answer, target); });
  return static_cast<std::size_t>(found - answers_.begin());
}

double Adversary::spread(std::size_t output) const {
  const auto [least, most] = std::ranges::minmax_element(
      answers_, {}, [&](const Answer& answer) { return harm(answer, {output, 1}); });
  const double difference = harm(*most, {output, 1}) - harm(*least, {output, 1});
  return std::isfinite(difference) ? difference : 0;
}

bool Adversary::are_all_alike() const {
  return std::ranges::all_of(answers_, [&](const Answer& answer) {
    return lower_.space.is_within(AdversaryTuning::kSameAnswer, answer.response.xl,
                                  answers_.front().response.xl);
  });
}

Task<Vector> Adversary::ask(std::vector<Question> questions, Target target) {
  // To a solver that chooses for the leader, the harm is all that the leader wants.
  const Job::LeaderView spite = [&](const Batch& batch) {
    job_.evaluate_at_once(kUpper, batch);
    for (std::size_t i = 0; i < batch.size; ++i) {
      const double wish = -target.sign * batch.outputs[target.output][i];
      for (std::size_t k = 0; k < leader_.outputs(); ++k)
        batch.outputs[k][i] = k < leader_.objectives ? wish : leader_.is_equality(k) ? 0 : -1;
    }
  };
  std::vector<Responses> responses(questions.size());
  std::vector<char> by_weights;
  const auto answer = [&](std::size_t i, Random random) -> Task<> {
    Job own(job_, random.fork(0), &spite);
    const Preference preference{.by_weights = questions[i].by_weights,
                                .afresh = query_.preference.afresh && i == 0,
                                .chooses_anew = true};
    const Query query{
        query_.xu,
        questions[i].hint,
        questions[i].weights,
        preference,
        {query_.company.size * questions.size(), query_.company.before * questions.size() + i}};
    responses[i] = co_await follower_.respond(own, query, random);
  };
  std::vector<Task<>> tasks;
  for (std::size_t i = 0; i < questions.size(); ++i) {
    by_weights.push_back(static_cast<char>(questions[i].by_weights));
    tasks.push_back(answer(i, Random(random_.bits())));
  }
  co_await all_of(std::move(tasks));
  co_return co_await add(std::move(responses), std::move(by_weights), target);
}

Task<Vector> Adversary::add(std::vector<Responses> responses, std::vector<char> by_weights,
                            Target target) {
  const std::size_t first = answers_.size();
  std::vector<std::vector<std::size_t>> places(responses.size());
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
  for (std::size_t i = 0; i < count; ++i) outputs.read_column(i, answers_[first + i].leader);

  Vector harms(responses.size(), std::nan(""));
  for (std::size_t i = 0; i < responses.size(); ++i) {
    for (const std::size_t place : places[i])
      harms[i] = std::fmax(harms[i], harm(answers_[place], target));
  }
  co_return harms;
}

// A search leaves a tie where its start is, so it finds tied integers only if it starts at them.
Task<> Adversary::try_integers(Target target) {
  if (!follower_.traits.follows_hints || lower_.space.movable(true).empty()) co_return;
  for (int round = 0;
       round < AdversaryTuning::kMostIntegerRounds && !answers_.empty() && !has_tried_all_integers_;
       ++round) {
    const Answer from = answers_[worst_place(target)];
    has_tried_all_integers_ = are_integer_ties_listed(lower_.space);
    const std::vector<Vector> starts =
        co_await likely_integer_ties(job_, query_.xu, from.response.xl, Random(random_.bits()));
    std::vector<Question> questions;
    for (const Vector& start : starts) questions.push_back({start, from.response.weights, false});
    co_await ask(std::move(questions), target);
    co_await confirm(target, Depth::kAgainstRivals);
    if (answers_.empty() || !(harm(answers_[worst_place(target)], target) > harm(from, target)))
      break;
  }
}

// Starts alone reach only those ties that lie straight downhill from them.
Task<> Adversary::slide(Target target) {
  const bool is_alone_with_trade_offs =
      job_.problem().seats().empty() && job_.problem().followers_weights() != 1;
  if (!follower_.traits.follows_hints || job_.problem().solver() != nullptr ||
      is_alone_with_trade_offs)
    co_return;
  const Response from = answers_[worst_place(target)].response;
  const Tilt tilt{target.output, target.sign, spread(target.output)};
  const std::vector<Vector> starts =
      co_await slide_along_ties(job_, query_.xu, from.xl, tilt, Random());
  std::vector<Question> questions;
  for (const Vector& start : starts) questions.push_back({start, from.weights, false});
  co_await ask(std::move(questions), target);
}

// From the worst answer so far, in the way that found it. Every point on the way is an answer.
Task<> Adversary::descend(Target target) {
  using Tuning = AdversaryTuning;
  const Answer from = answers_[worst_place(target)];
  const bool by_weights = from.by_weights && from.response.weights.size() > 1;
  if (!by_weights && !follower_.traits.follows_hints) co_return;
  std::vector<Index> variables;
  LevelShape shape;
  Point point{{}, {-harm(from, target)}};
  if (by_weights) {
    variables = range_of(0, from.response.weights.size());
    shape.space.add(Tuning::kLeastWeight, 1, variables.size());
    point.x = from.response.weights;
    shape.space.snap(point.x);
  } else {
    // Only those in which the answers differ can be steered.
    for (const Index v : lower_.space.movable(false)) {
      const double value = from.response.xl[v];
      const auto differs = [&](const Answer& other) {
        return std::abs(other.response.xl[v] - value) >
               Tuning::kSameAnswer * lower_.space.length(v, value);
      };
      if (std::ranges::any_of(answers_, differs)) variables.push_back(v);
    }
    random_.keep_some(variables, Tuning::kMostSteeredVariables);
    for (const Index v : variables) {
      shape.space.add_from(lower_.space, v);
      point.x.push_back(from.response.xl[v]);
    }
  }
  if (variables.empty() || point.failed()) co_return;
  const double resolution = follower_.resolution().finest;
  const double scale = spread(target.output);
  const Units units{
      {scale},
      {square(resolution) * scale},
      std::min(Tuning::kResolutionsInStep * resolution, tuning::Differences::kWidestStep)};
  Slope slope(*this, target, shape, units, {from.response.xl, from.response.weights, by_weights},
              variables);
  const Goal goal = Goal::weighted({1.0});
  Descent descent(slope, goal, range_of(0, variables.size()), Tuning::kLimits);
  co_await descent.run(point);
}

// A start elsewhere may have ended at a mere local optimum, which the leader need not fear.
Task<> Adversary::confirm(Target target, Depth depth) {
  if (!follower_.traits.can_be_refuted) co_return;
  for (int round = 0; round < AdversaryTuning::kMostRefutations && !answers_.empty(); ++round) {
    const std::size_t place = worst_place(target);
    if (answers_[place].depth >= depth) co_return;
    const Response worst = answers_[place].response;
    std::vector<Vector> rivals;
    for (const Answer& other : answers_) {
      const auto& theirs = other.response.objectives;
      const auto gains =
          std::ranges::mismatch(theirs, worst.objectives, std::greater_equal<>()).in1 !=
          theirs.end();
      const bool may_refute = !job_.problem().seats().empty() ||
                              std::ranges::equal(theirs, worst.objectives, std::less_equal<>());
      if (gains && may_refute &&
          !lower_.space.is_within(AdversaryTuning::kSameAnswer, other.response.xl, worst.xl))
        rivals.push_back(other.response.xl);
    }
    answers_[place].depth = depth;
    if (rivals.empty() && depth < Depth::kGlobal) co_return;
    const Claim claim{query_.xu, worst.xl, worst.objectives, worst.weights};
    Judgement judgement = co_await follower_.challenge(job_, claim, depth, std::move(rivals));
    if (!judgement.refutation) {
      answers_[place].response.gap = std::max(worst.gap, judgement.gain);
      if (depth >= Depth::kGlobal)
        evidence_ = std::min(evidence_, std::max(judgement.evidence, worst.evidence));
      co_return;
    }
    std::erase_if(answers_, [&](const Answer& other) {
      return lower_.space.is_within(AdversaryTuning::kSameAnswer, other.response.xl, worst.xl);
    });
    std::vector<Responses> better(1, Responses(1, *judgement.refutation));
    co_await add(std::move(better), std::vector<char>(1, 0), target);
  }
}

}  // namespace blemo
