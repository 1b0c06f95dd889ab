// How a CertifiedMethod answers questions, and takes in answers from elsewhere.
#include "bilevel/admission.hpp"
#include "search/certified_method.hpp"

namespace blemo {
namespace {

Vector even_weights(std::size_t count) { return Vector(count, 1 / static_cast<double>(count)); }

// Fills in the solution that is to be asked for.
Preference pose(const Question& question, const Evaluator& problem, Solution solution) {
  const bool has_weights = !question.weights.empty() && !problem.is_pessimistic();
  assign(solution.xu(), question.xu);
  assign(solution.xl(),
         question.hint.empty() ? problem.shape(kLower).space.anchors() : question.hint);
  assign(solution.weights(),
         has_weights ? question.weights : even_weights(solution.weights().size()));
  return {.by_weights = has_weights,
          .afresh = question.hint.empty(),
          .in_own_units = has_weights && question.weights.size() > 1,
          .offers_hint = question.offers_hint};
}

}  // namespace

bool CertifiedMethod::prepare() { return oracle.leader_units().is_known() || measure_levels({}); }

bool CertifiedMethod::measure_levels(const Vector& only_at) {
  const auto measure = [&](Job& job, std::size_t /*index*/) -> Task<> {
    co_await oracle.measure_follower(job, only_at);
    co_await oracle.measure_leader(job);
  };
  return oracle.run_wave({{Purpose::kSetup, {1, 1, 1}}}, certifier.spendable_on_setup(), measure)[0]
      .finished;
}

Sample CertifiedMethod::respond(const std::vector<Question>& questions, const Counts& allowed,
                                Solutions& ties) {
  const std::size_t count = questions.size();
  Solutions asked(oracle.layout, count);
  std::vector tied(count, Solutions(oracle.layout));
  std::vector<Matrix> outputs(count);
  // A pessimist may want answers to other weights than the known ones.
  const auto is_paid = [&](const Question& question) {
    return !question.known.empty() && problem_.leaders_weights() == problem_.followers_weights();
  };
  std::vector<Oracle::JobPlan> plans;
  for (const Question& question : questions) {
    plans.push_back(
        {Purpose::kSearch, {1, oracle.traits().costs.response, is_paid(question) ? 0.0 : 1.0}});
  }
  const auto answer = [&](Job& whole, std::size_t i) -> Task<> {
    Job job(whole, Random(whole.random.bits()), nullptr, !is_paid(questions[i]));
    const Responses& known = questions[i].known;
    const Preference preference = pose(questions[i], problem_, asked[i]);
    const Oracle::Request request{asked[i], Random(job.random.bits()), nullptr,
                                  known.empty() ? nullptr : &known, questions[i].mean_outputs};
    co_await oracle.respond(job, Pooled(1, request), preference, outputs[i], &tied[i]);
  };
  const std::vector<JobReport> reports =
      oracle.run_wave(plans, allowed, answer, !problem_.is_pessimistic());

  Sample sample{Solutions(oracle.layout), Table(problem_.shape(kUpper).outputs()),
                Table(oracle.layout.weights.size)};
  for (std::size_t i = 0; i < count; ++i) {
    if (!reports[i].finished) continue;
    sample.solutions.append(asked[i]);
    sample.outputs.append({outputs[i][0], outputs[i].rows()});
    Vector weights = questions[i].weights;
    if (weights.size() != sample.weights.width()) {
      weights = oracle.follower().to_own_units(asked[i].weights());
      // An exact solver's response does not tell them.
      if (weights.size() > 1 && oracle.follower().weight_scales().empty())
        weights[0] = std::nan("");
    }
    sample.weights.append(weights);
    for (std::size_t j = 0; j < tied[i].size(); ++j) ties.append(tied[i][j]);
  }
  return sample;
}

Sample CertifiedMethod::ask(const std::vector<Question>& questions, const Counts& allowed) {
  Solutions ties(oracle.layout);
  Sample sample = respond(questions, allowed, ties);
  constexpr std::size_t kKeptSteps = 3;
  const bool are_steps = !questions.empty() && questions.front().is_step;
  const std::size_t room = are_steps ? std::max(population().size(), kKeptSteps) : population_size_;
  Admission admission(certifier, {population_.now, room});
  const Depth due = questions.empty() ? Depth::kLocal : questions.front().due;
  for (std::size_t i = 0; i < sample.solutions.size(); ++i) {
    oracle.learn_leader_from(sample.outputs[i]);
    oracle.note_violation(sample.solutions[i]);
    admission.add(sample.solutions[i], Admission::kNoTag, due);
  }
  for (std::size_t i = 0; i < ties.size(); ++i) admission.add(ties[i]);
  admission.settle(certifier.extents(), 0);
  for (std::size_t i = 0; due > Depth::kLocal && i < sample.solutions.size(); ++i)
    sample.solutions[i].become(admission.candidate(i));
  return sample;
}

void CertifiedMethod::recall(const std::vector<Question>& questions, bool has_refutations) {
  // Admission compares all of its candidates with one another.
  constexpr std::size_t kMostAtOnce = 1000;
  start_from_commit();
  for (const Question& question : questions) {
    if (!question.known.empty()) oracle.remember(question.xu, question.weights, question.known);
  }
  if (!prepare()) return;
  if (has_refutations) certifier.note_past_refutation();
  for (auto first = questions.begin(); first != questions.end();) {
    const auto end = std::ranges::next(first, kMostAtOnce, questions.end());
    search().note(ask({std::exchange(first, end), end}, certifier.spendable()));
  }
  commit();
  is_committed_ = true;
}

void CertifiedMethod::salvage(const std::vector<Question>& questions) {
  if (problem_.is_pessimistic() || oracle.traits().can_be_refuted()) return;
  start_from_commit();
  oracle.assume_leader_units();
  // With no lower evaluation, no tie is sought.
  const Counts allowed = {budget_.remaining()[kUpper], 0, 0};
  Solutions ties(oracle.layout);
  respond(questions, allowed, ties);
}

Responses CertifiedMethod::ask_again(const Question& question) {
  start_from_commit();
  // A solver takes the weights as they are, so calibrating it would only cost solves.
  if (oracle.traits().can_be_refuted()) {
    if (!prepare()) return {};
    commit();
  }
  Responses answers;
  const Vector weights =
      question.weights.empty() ? even_weights(problem_.followers_weights()) : question.weights;
  // A search improves on the answer. Any other optimum of the sum would say nothing of a change.
  const bool by_weights = !question.weights.empty() && !oracle.traits().follows_hints();
  const Preference preference{.by_weights = by_weights,
                              .leaves_ties = true,
                              .in_own_units = by_weights,
                              .checks_again = true};
  const auto solve = [&](Job& job, std::size_t /*index*/) -> Task<> {
    const Query query{question.xu, question.hint, weights, preference};
    answers = co_await oracle.probe(job, query, Random(job.random.bits()));
  };
  oracle.run_wave({{Purpose::kSetup, {1, 1, 1}}}, budget_.remaining(), solve);
  return answers;
}

}  // namespace blemo
