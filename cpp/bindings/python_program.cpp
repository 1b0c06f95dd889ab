#include "bindings/python_program.hpp"

namespace blemo {
namespace {

FollowerSolver::Abilities abilities_of(const py::object& solver) {
  const auto has = [&](const char* name) {
    return solver.attr("abilities").attr(name).cast<bool>();
  };
  return {has("is_exact") ? FollowerSolver::kExact : FollowerSolver::kDescent, has("takes_start"),
          has("finds_ties"), has("knows_regions"), has("limits_move")};
}

// The fields of a `Question`, up to its time.
py::tuple question_of(const SolveRequest& request) {
  const bool needs_hint = request.aim != SolveRequest::kByWeights;
  return py::make_tuple(to_array(request.xu), to_array(request.weights),
                        array_or_none(request.start), static_cast<int>(request.aim),
                        array_or_none(needs_hint ? request.hint : ConstSpan()), request.allowance,
                        request.seed, request.wants_ties);
}

void read_answers(const py::handle reply, SolveRequest& request, const Evaluator& problem) {
  request.answers = to_table(reply.attr("xl").cast<Array>(), request.answers.width());
  request.objectives = to_table(reply.attr("f").cast<Array>(), problem.shape(kLower).objectives);
}

void read_reply(const py::handle reply, SolveRequest& request, Evaluator& problem) {
  request.outcome = static_cast<Outcome>(reply.attr("outcome").cast<int>());
  request.violation = reply.attr("violation").cast<double>();
  request.evaluations = reply.attr("evaluations").cast<std::int64_t>();
  problem.count(kLower, request.evaluations);
  problem.count_failures(kLower, reply.attr("failures").cast<std::int64_t>());
  if (!reply.attr("xl").is_none()) read_answers(reply, request, problem);
  py::object ties = reply.attr("ties");
  if (ties.is_none()) return;
  request.ties = std::shared_ptr<void>(ties.release().ptr(), [](void* object) {
    const py::gil_scoped_acquire gil;
    Py_DECREF(static_cast<PyObject*>(object));
  });
}

}  // namespace

PythonProgram::PythonProgram(py::object adapter)
    : FollowerSolver(abilities_of(adapter.attr("solver"))),
      adapter_(std::move(adapter)),
      is_spread_(adapter_.attr("is_spread").cast<bool>()) {}

void PythonProgram::solve(std::span<SolveRequest* const> requests, Evaluator& problem) {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  const std::size_t at_once = is_spread_ ? requests.size() : 1;
  for (std::size_t first = 0; first < requests.size(); first += at_once) {
    py::list questions;
    for (const SolveRequest* request : requests.subspan(first, at_once))
      questions.append(question_of(*request));
    const py::list replies = adapter_.attr("answer_all")(questions, problem.stop().seconds_left());
    for (std::size_t i = 0; i < replies.size(); ++i) {
      SolveRequest& request = *requests[first + i];
      if (request.aim != SolveRequest::kRefuteHint) problem.count(kResponses, 1);
      read_reply(replies[i], request, problem);
    }
    if (replies.size() < at_once) throw Stopped();
    // A solve that the deadline has ended must not pass for one without an answer.
    problem.stop().throw_if_due();
  }
}

bool PythonProgram::break_ties(SolveRequest& request, ConstSpan hint, const LeaderAtXu& leader,
                               Evaluator& problem) {
  const py::gil_scoped_acquire gil;
  const py::cpp_function evaluate([&](const Array& xls) -> py::object {
    const std::optional<Table> outputs = leader(to_table(xls, hint.size()));
    return outputs ? py::object(to_array(*outputs)) : py::none();
  });
  const py::tuple choice =
      adapter_.attr("break_ties")(py::handle(static_cast<PyObject*>(request.ties.get())),
                                  to_array(hint), evaluate, problem.stop().seconds_left());
  if (!choice[0].is_none()) read_answers(choice[0], request, problem);
  return choice[1].cast<bool>();
}

Vector PythonProgram::best_in_region(const RegionRequest& request, const Evaluator& problem) {
  problem.stop().throw_if_due();
  const py::gil_scoped_acquire gil;
  const py::object xu = adapter_.attr("best_in_region")(
      to_array(request.xu), to_array(request.xl),
      std::vector(request.entries.begin(), request.entries.end()), to_array(request.slopes),
      to_array(request.constraints), problem.stop().seconds_left());
  problem.stop().throw_if_due();
  return xu.is_none() ? Vector() : xu.cast<Vector>();
}

}  // namespace blemo
