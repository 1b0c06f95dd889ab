#include "bilevel/inquiries.hpp"

#include "bilevel/oracle.hpp"
#include "follower/responders/answer_check.hpp"
#include "follower/ties/tie_search.hpp"
#include "scaling/tolerance.hpp"

namespace blemo {
namespace {

constexpr std::size_t kRandomStarts = 18;  // Of a search among ties.

}  // namespace

// An Oracle without caps, whose follower is calibrated at some of the rows.
class Inquiry {
 public:
  // Each row starts with xu.
  Inquiry(Evaluator& problem, const Table& rows, std::uint64_t seed, int threads)
      : run_{seed, threads},
        rows_(rows),
        oracle_(problem, run_, ledger_, make_responder(problem)) {}

  const SolutionLayout& layout() const { return oracle_.layout; }
  Responder& follower() const { return *oracle_.responder_; }

  void calibrate() {
    Table xus(layout().xu.size);
    for (std::size_t i = 0; i < kCalibrationPoints; ++i)
      xus.append(layout().xu.of(rows_[i * (rows_.size() - 1) / (kCalibrationPoints - 1)]));
    run(1, [&](Job& job, std::size_t /*index*/) {
      return calibrate_alone(job, oracle_.problem, follower(), xus);
    });
  }
  void for_each_row(const Work& work) { run(rows_.size(), work); }

 private:
  void run(std::size_t jobs, const Work& work) {
    // A search among ties holds many responses at once, and a block of variables many points.
    constexpr double kCopies = 60;
    Wave wave{std::vector(jobs, Cost{1, 1, 1}), kNoCaps, oracle_.next_streams(), run_.threads};
    wave.numbers_per_job = kCopies * follower().traits.costs.numbers;
    run_jobs(oracle_.problem, wave, work);
  }

  const RunSettings run_;
  const Table& rows_;
  Ledger ledger_;
  Oracle oracle_;
};

Vector measure_gaps(Evaluator& problem, const Table& rows, std::uint64_t seed, int threads) {
  constexpr std::size_t kAlternatives = 8;
  const std::size_t count = rows.size();
  if (count == 0) return {};
  Inquiry inquiry(problem, rows, seed, threads);
  Responder& follower = inquiry.follower();
  if (follower.traits.searches_bounds) inquiry.calibrate();
  std::vector<RowCheck> checks(count);
  inquiry.for_each_row([&](Job& job, std::size_t i) -> Task<> {
    const Depth depth = count < kFewRows ? Depth::kUtmost : Depth::kThorough;
    checks[i] = co_await follower.verify(job, ConstRow(inquiry.layout(), rows[i]), depth, {});
  });
  Vector gaps(count);
  inquiry.for_each_row([&](Job& job, std::size_t i) -> Task<> {
    gaps[i] = checks[i].gap;
    if (count == 1 || gaps[i] == kInfinity || checks[i].alternative.empty()) co_return;
    std::vector<Vector> others;
    for (std::size_t r = 0; r < std::min(kAlternatives, count - 1); ++r) {
      const std::size_t adjacent = (r == 0 ? i + 1 : i + count - 1) % count;
      others.push_back(checks[r < 2 ? adjacent : job.random.below(count)].alternative);
    }
    const RowCheck check = co_await follower.verify(job, ConstRow(inquiry.layout(), rows[i]),
                                                    Depth::kAlternatives, std::move(others));
    if (check.gap < kInfinity) gaps[i] = std::max(gaps[i], check.gap);
  });
  return gaps;
}

Table worst_cases(Evaluator& problem, const Table& xus, std::uint64_t seed, int threads) {
  const std::size_t objectives = problem.shape(kUpper).objectives;
  Table values(objectives, Vector(objectives * xus.size(), std::nan("")));
  if (xus.empty()) return values;
  Inquiry inquiry(problem, xus, seed, threads);
  inquiry.calibrate();
  const Vector hint = problem.shape(kLower).space.anchors();
  const Vector weights(1, 1.0);
  inquiry.for_each_row([&](Job& job, std::size_t i) -> Task<> {
    TieSearch search(job, inquiry.follower(), {xus[i], hint, weights, {.afresh = true}},
                     Random(job.random.bits()));
    const TieSearch::Effort effort{kRandomStarts, Depth::kAudit, false};
    const bool has_answers = co_await search.find_worst({}, effort);
    for (std::size_t k = 0; k < objectives && has_answers; ++k) {
      const Vector& outputs = search.worst(k).leader;
      values[i][k] = all_finite(outputs) ? outputs[k] : kInfinity;
    }
  });
  return values;
}

Answers responses_to(Evaluator& problem, const Table& xus, const Table& weights,
                     bool is_pessimistic, std::uint64_t seed, int threads) {
  const std::size_t count = xus.size();
  const Layout layout(problem);
  Answers answers{Table(layout.solution.size, Vector(layout.solution.size * count, std::nan(""))),
                  Vector(count, std::nan("")), std::vector<std::optional<Evidence>>(count),
                  Pooled<char>(count)};
  if (count == 0) return answers;
  Inquiry inquiry(problem, xus, seed, threads);
  Responder& follower = inquiry.follower();
  // A solver takes the weights as they are, so calibrating it would only cost solves.
  if (follower.traits.can_be_refuted()) inquiry.calibrate();
  const Vector hint = problem.shape(kLower).space.anchors();
  inquiry.for_each_row([&](Job& job, std::size_t i) -> Task<> {
    const RowView<double> row(layout, answers.rows[i]);
    assign(row.xu(), xus[i]);
    const Query query{xus[i], hint, weights[i], {.afresh = true, .in_own_units = true}};
    TieSearch search(job, follower, query, Random(job.random.bits()));
    const TieSearch::Effort effort{0, Depth::kThorough};
    const std::optional<TieSearch::Answer> chosen = co_await search.choose(is_pessimistic, effort);
    if (!chosen) co_return;
    const Response& response = chosen->response;
    assign(row.xl(), response.xl);
    assign(row.lower_objectives(), response.objectives);
    assign(row.upper_objectives(), ConstSpan(chosen->leader).first(layout.upper_objectives.size));
    answers.gaps[i] = response.gap;
    answers.evidence[i] = response.evidence;
    bool is_met = co_await is_feasible(job, kUpper, row.xu(), row.xl(), chosen->leader, kRounded);
    // A pessimist's constraints must hold at every optimal answer.
    for (std::size_t k = layout.upper_objectives.size;
         k < chosen->leader.size() && is_pessimistic && is_met; ++k) {
      const TieSearch::Answer& worst = search.worst(k);
      is_met =
          co_await is_feasible(job, kUpper, row.xu(), worst.response.xl, worst.leader, kRounded);
    }
    answers.feasible[i] = static_cast<char>(is_met);
  });
  return answers;
}

CheckedAnswers check_rows(Evaluator& problem, const Table& rows, std::int64_t allowance) {
  const Layout layout(problem);
  const std::size_t count = rows.size();
  const std::size_t objectives = layout.lower_objectives.size;
  CheckedAnswers checked{Table(layout.xl.size, Vector(layout.xl.size * count)),
                         Table(objectives, Vector(objectives * count, std::nan(""))),
                         std::vector<std::optional<BadAnswer>>(count)};
  const auto check = [&](Job& job, std::size_t i) -> Task<> {
    const ConstSpan xl = layout.xl.of(rows[i]);
    const SolveRequest request{layout.xu.of(rows[i]), {}, {}, Table(xl.size(), to_vector(xl))};
    Vector tolerance;
    try {
      const AnswerMemory::Entry entry = co_await check_answers(job, request, tolerance);
      assign(checked.xl[i], entry.xl.empty() ? xl : entry.xl[0]);
      if (!entry.xl.empty()) assign(checked.objectives[i], entry.objectives[0]);
    } catch (const BadAnswer& fault) {
      checked.faults[i] = fault;
    }
  };
  const auto calls = static_cast<double>(problem.calls_per_point(kLower));
  Wave wave{std::vector(count, Cost{0, calls, 0}), {0, allowance, 0}, Random()};
  wave.numbers_per_job = static_cast<double>(rows.width());
  const std::vector<JobReport> reports = run_jobs(problem, wave, check);
  const auto finished = static_cast<std::size_t>(
      std::ranges::find(reports, false, &JobReport::finished) - reports.begin());
  checked.xl.resize(finished);
  checked.objectives.resize(finished);
  checked.faults.resize(finished);
  return checked;
}

}  // namespace blemo
