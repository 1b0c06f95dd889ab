#include "bindings/python_solver.hpp"

namespace blemo {
namespace {

FollowerSolver::Abilities abilities_of(const py::object& solver) {
  const auto has = [&](const char* name) {
    return solver.attr("abilities").attr(name).cast<bool>();
  };
  return {static_cast<FollowerSolver::Kind>(solver.attr("abilities").attr("kind").cast<int>()),
          has("takes_start"), has("finds_ties"), has("knows_regions"), has("limits_move")};
}

// The fields of a `Question`, up to its time.
py::tuple question_of(const SolveRequest& request) {
  const bool needs_hint = request.aim != SolveRequest::kByWeights;
  return py::make_tuple(to_array(request.xu), to_array(request.weights),
                        array_or_none(request.start), static_cast<int>(request.aim),
                        array_or_none(needs_hint ? request.hint : ConstSpan()), request.allowance,
                        request.seed, request.wants_ties, request.in_own_units, request.is_known);
}

void read_answers(const py::handle reply, SolveRequest& request, const Evaluator& problem) {
  request.answers = to_table(reply.attr("xl").cast<Array>(), request.answers.width());
  if (!reply.attr("f").is_none())
    request.objectives = to_table(reply.attr("f").cast<Array>(), problem.shape(kLower).objectives);
}

void read_reply(const py::handle reply, SolveRequest& request, Evaluator& problem) {
  if (!reply.attr("xl").is_none()) read_answers(reply, request, problem);
  if (problem.solver()->abilities.kind == FollowerSolver::kUsers) return;
  request.outcome = static_cast<Outcome>(reply.attr("outcome").cast<int>());
  request.violation = reply.attr("violation").cast<double>();
  request.evaluations = reply.attr("evaluations").cast<std::int64_t>();
  problem.count(kLower, request.evaluations);
  problem.count_failures(kLower, reply.attr("failures").cast<std::int64_t>());
  py::object ties = reply.attr("ties");
  if (ties.is_none()) return;
  request.ties = std::shared_ptr<void>(ties.release().ptr(), [](void* object) {
    const py::gil_scoped_acquire gil;
    Py_DECREF(static_cast<PyObject*>(object));
  });
}

}  // namespace

PythonSolver::PythonSolver(py::object adapter)
    : FollowerSolver(abilities_of(adapter.attr("solver"))),
      adapter_(std::move(adapter)),
      is_spread_(adapter_.attr("is_spread").cast<bool>()) {}

void PythonSolver::solve(std::span<SolveRequest* const> requests, Evaluator& problem) {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  const py::object answer_all = adapter_.attr("answer_all");
  const std::size_t at_once = is_spread_ ? requests.size() : 1;
  adapter_.attr("begin_batch")();
  for (std::size_t first = 0; first < requests.size(); first += at_once) {
    problem.stop().throw_if_due();
    const auto asked = requests.subspan(first, at_once);
    py::list questions;
    for (const SolveRequest* request : asked) questions.append(question_of(*request));
    const auto count = [&] {
      problem.count(kResponses, adapter_.attr("take_count")().cast<std::size_t>());
    };
    py::list replies;
    try {
      replies = answer_all(questions, problem.stop().seconds_left());
    } catch (const py::error_already_set&) {
      count();
      throw;
    }
    count();
    for (std::size_t i = 0; i < replies.size(); ++i) read_reply(replies[i], *asked[i], problem);
    if (replies.size() < at_once) throw Stopped();
  }
  // A solve of ours that the deadline has ended must not pass for one without an answer.
  if (abilities.kind != kUsers) problem.stop().throw_if_due();
}

bool PythonSolver::break_ties(SolveRequest& request, ConstSpan hint, const LeaderAtXu& leader,
                              Evaluator& problem) {
  const py::gil_scoped_acquire gil;
  const py::cpp_function evaluate([&](const Array& xls) -> py::object {
    const std::optional<Table> outputs = leader(to_table(xls, hint.size()));
    return outputs ? py::object(to_array(*outputs)) : py::none();
  });
  const py::tuple choice = adapter_.attr("break_ties")(
      py::handle(static_cast<PyObject*>(request.ties.get())), to_array(hint), evaluate,
      request.has_one_objective, request.aim == SolveRequest::kConfirmHint,
      problem.stop().seconds_left());
  if (!choice[0].is_none()) read_answers(choice[0], request, problem);
  request.rests_on_tie = choice[2].cast<bool>();
  return choice[1].cast<bool>();
}

Vector PythonSolver::best_in_region(const RegionRequest& request, const Evaluator& problem) {
  problem.stop().throw_if_due();
  const py::gil_scoped_acquire gil;
  const py::object xu = adapter_.attr("best_in_region")(
      to_array(request.xu), to_array(request.xl),
      std::vector(request.entries.begin(), request.entries.end()), to_array(request.slopes),
      to_array(request.constraints), problem.stop().seconds_left());
  problem.stop().throw_if_due();
  return xu.is_none() ? Vector() : xu.cast<Vector>();
}

void PythonSolver::reject(const BadAnswer& answer) const {
  adapter_.attr("reject")(answer.cause_name(), answer.index, answer.value, to_array(answer.xu),
                          to_array(answer.weights), to_array(answer.xl));
  throw std::logic_error("a bad answer was rejected without an error");
}

}  // namespace blemo
