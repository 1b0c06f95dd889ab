#include "search/surrogate/surrogate.hpp"

#include "runtime/switch.hpp"

namespace blemo {
namespace {

// In responses.
struct HandoverTuning {
  static constexpr double kLeastNews = 1e-4;  // As a share of the front's extent.
  // The models get this many, and more for each variable, if the caps leave as many again. Beyond
  // that their own time counts for more than what they gain.
  static constexpr double kModelled = 30;
  static constexpr double kModelledPerVariable = 15;
  // With batches, the successor's small ones would take many more rounds.
  static constexpr double kModelledInBatches = 1000;
  // Without news, for each variable and in all, before the models are given up.
  static constexpr double kPatiencePerVariable = 4;
  static constexpr double kPatience = 40;

  // A descent's stencils and one Hessian.
  static double descent(double variables) { return 6 + 5 * variables + square(variables) / 2; }
};

// Whether the answer to even weights is one of the ends that were asked before it, as on a front
// that is straight or bends inwards.
bool do_weights_skip_the_middle(const Observations& seen, const Space& lower, std::size_t weights) {
  constexpr double kSameAnswer = 1e-2;  // Of the distance between two ends.
  if (weights < 2 || seen.size() <= weights || !std::ranges::equal(seen.xu(0), seen.xu(weights)))
    return false;
  const double near = kSameAnswer * lower.distance(seen.xl(0), seen.xl(1));
  return std::ranges::any_of(range_of(0, weights), [&](Index end) {
    return seen.is_response(end) && lower.distance(seen.xl(end), seen.xl(weights)) < near;
  });
}

}  // namespace

Surrogate::Surrogate(CertifiedMethod& method, std::size_t batch_size)
    : method_(method),
      oracle_(method.oracle),
      batch_size_(batch_size),
      state_({Knowledge(oracle_)}) {}

Status Surrogate::step() {
  if (!calibrate()) return method_.tightest_cap();
  const double left = affordable();
  if (left < 1) return method_.tightest_cap();
  if (hands_over(left) && is_on<"handover">()) return Status::kCompleted;
  measure_limits_if_due();
  const auto count = static_cast<std::size_t>(std::min(left, static_cast<double>(batch_size_)));
  std::vector<Question> questions = warm_starts(count);
  const bool are_warm = !questions.empty();
  if (!are_warm) questions = propose(oracle_, state_.now.known, {}, count);
  if (questions.empty()) return Status::kCompleted;

  const SolutionArchive before = method_.certifier.archive();
  const Sample sample = method_.ask(questions, method_.certifier.spendable());
  if (sample.solutions.empty()) return method_.tightest_cap();
  note(sample);
  if (are_warm) oracle_.note_starts(sample.solutions.size());
  const Vector extents = method_.certifier.extents();
  for (std::size_t i = 0; i < sample.solutions.size(); ++i) {
    const ConstSolution solution = sample.solutions[i];
    const bool is_news = solution.is_feasible() &&
                         (before.empty() || before.lead_of(solution.upper_objectives(), extents) >
                                                HandoverTuning::kLeastNews);
    state_.now.quiet = is_news ? 0 : state_.now.quiet + 1;
  }
  return Status::kRunning;
}

void Surrogate::note(const Sample& sample) {
  Knowledge& known = state_.now.known;
  known.seen.add(sample);
  for (std::size_t i = 0; i < sample.solutions.size(); ++i)
    known.limits.check_against(sample.solutions[i]);
  if (!method_.certifier.knows_other_basins() || oracle_.layout.weights.size > 1) return;
  for (std::size_t i = 0; i < method_.population().size(); ++i)
    known.seen.correct(method_.population()[i]);
}

std::vector<Question> Surrogate::suggest(std::size_t count, const std::vector<Question>& open) {
  method_.prepare();
  measure_limits_if_due();
  return propose(oracle_, state_.now.known, open, count);
}

// A solver's scales come from the ends of its front at the first xu of the design, which asks for
// those anyway.
bool Surrogate::calibrate() {
  if (oracle_.is_calibrated() || state_.now.known.seen.size() > 0) return true;
  oracle_.assume_lengths();
  measure_limits_if_due();
  const Vector first_xu = propose(oracle_, state_.now.known, {}, 1).front().xu;
  if (!method_.measure_levels(first_xu)) return false;
  method_.commit();
  return true;
}

// That takes evaluations of the leader. They pay where feasible points are rare, and otherwise if
// they are few beside the responses.
void Surrogate::measure_limits_if_due() {
  constexpr std::size_t kInfeasibleFirst = 4;
  constexpr double kResponsesPerEvaluation = 4;
  const LevelShape& leader = oracle_.problem.shape(kUpper);
  const bool are_rare =
      state_.now.known.seen.size() >= kInfeasibleFirst && method_.certifier.archive().empty();
  const bool are_few =
      kResponsesPerEvaluation * static_cast<double>(LinearLimits::evaluations(leader)) <=
      static_cast<double>(oracle_.run.caps[kResponses]);
  if (leader.equalities > 0 || are_rare || are_few) measure_limits();
}

void Surrogate::measure_limits() {
  Knowledge& known = state_.now.known;
  const LevelShape& leader = oracle_.problem.shape(kUpper);
  if (known.has_measured_limits != 0 || leader.outputs() == leader.objectives) return;
  const auto measure = [&](Job& job, std::size_t /*index*/) {
    Vector variables = leader.space.zoomed(1).sample(job.random);
    append(variables, oracle_.problem.shape(kLower).space.anchors());
    return known.limits.measure(job, std::move(variables));
  };
  oracle_.run_wave({{Purpose::kSetup, {1, 1, 1}}}, oracle_.budget.remaining(), measure);
  known.has_measured_limits = 1;
}

std::vector<Question> Surrogate::warm_starts(std::size_t count) const {
  const RunSettings& run = oracle_.run;
  const SolutionLayout& layout = oracle_.layout;
  std::vector<Question> questions;
  for (std::size_t i = oracle_.starts_tried(); i < run.initial.size() && questions.size() < count;
       ++i) {
    Question& question = questions.emplace_back(to_vector(layout.xu.of(run.initial[i])), Vector(),
                                                to_vector(layout.xl.of(run.initial[i])));
    if (oracle_.traits().follows_hints()) continue;
    Random random = Random(run.seed).fork(~i);
    while (question.weights.size() < layout.weights.size)
      question.weights.push_back(1e-9 - std::log1p(-random.uniform()));
    question.weights = i < run.initial_weights.size()
                           ? to_vector(run.initial_weights[i])
                           : oracle_.follower().to_own_units(question.weights);
  }
  return questions;
}

// Responses, by the caps.
double Surrogate::affordable() const {
  const Counts left = method_.certifier.spendable();
  const auto responses =
      static_cast<double>(std::max<std::size_t>(state_.now.known.seen.size(), 1));
  const double cost = oracle_.searched() / responses;
  double count = static_cast<double>(std::min(left[kResponses], left[kUpper]));
  if (oracle_.problem.has_functions(kLower))
    count = std::min(count, static_cast<double>(left[kLower]) / std::max(cost, 1.0));
  return count;
}

// Models find the region of an optimum with few responses, but only a descent finds its digits, or
// a point on a curved equality.
bool Surrogate::hands_over(double left) const {
  using Tuning = HandoverTuning;
  const State& state = state_.now;
  const LevelShape& leader = oracle_.problem.shape(kUpper);
  const Cube cube(oracle_.problem, state.known.seen);
  const auto seen = static_cast<double>(state.known.seen.size());
  const auto variables = static_cast<double>(cube.size());
  const double descent = Tuning::descent(static_cast<double>(cube.axes().movable(false).size()));
  const double modelled = batch_size_ > 1
                              ? Tuning::kModelledInBatches
                              : Tuning::kModelled + Tuning::kModelledPerVariable * variables;
  // A front is only filled in from then on, but an optimum may yet lie in another basin.
  if (seen >= modelled && left >= (leader.objectives > 1 ? 1 : 2) * modelled) return true;
  if (oracle_.starts_tried() < oracle_.run.initial.size()) return false;
  if (oracle_.traits().follows_hints() &&
      do_weights_skip_the_middle(state.known.seen, oracle_.problem.shape(kLower).space,
                                 oracle_.layout.weights.size))
    return true;
  if (leader.equalities > 0 && method_.certifier.archive().empty() &&
      !cube.axes().movable(false).empty() && seen >= 2 * static_cast<double>(cube.design_size()) &&
      left >= 2 * descent)
    return true;
  const double patience = Tuning::kPatience + Tuning::kPatiencePerVariable * variables;
  if (state.quiet >= patience * std::sqrt(static_cast<double>(batch_size_)) &&
      left >= std::max(descent, 2 * seen))
    return true;
  if (leader.objectives > 1 || batch_size_ > 1 || state.known.has_noise != 0 ||
      cube.axes().movable(false).empty())
    return false;
  return std::abs(left - descent) <= 1 && seen >= 2 * descent;
}

}  // namespace blemo
