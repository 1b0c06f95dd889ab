#include "bindings/python_solver.hpp"

namespace blemo {
namespace {

py::tuple arguments_of(const SolveRequest& request) {
  return py::make_tuple(to_array(request.xu), to_array(request.weights),
                        array_or_none(request.start));
}

}  // namespace

PythonSolver::PythonSolver(py::object adapter)
    : FollowerSolver({kUsers, adapter.attr("takes_start").cast<bool>()}),
      adapter_(std::move(adapter)),
      is_spread_(adapter_.attr("is_spread").cast<bool>()) {}

void PythonSolver::solve(std::span<SolveRequest* const> requests, Evaluator& problem) {
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  const auto store = [](SolveRequest& request, const py::object& answers) {
    request.answers = to_table(answers.cast<Array>(), request.answers.width());
  };
  if (is_spread_) {
    py::list calls;
    for (const SolveRequest* request : requests) calls.append(arguments_of(*request));
    const py::list answers = adapter_.attr("solve_all")(calls, problem.stop().seconds_left());
    problem.count(kResponses, answers.size());
    if (answers.size() < requests.size()) throw Stopped();
    for (std::size_t i = 0; i < requests.size(); ++i) store(*requests[i], answers[i]);
    return;
  }
  const py::object solve_one = adapter_.attr("solve");
  for (SolveRequest* request : requests) {
    problem.stop().throw_if_due();
    problem.count(kResponses, 1);
    store(*request, solve_one(*arguments_of(*request)));
  }
}

void PythonSolver::reject(const BadAnswer& answer) const {
  constexpr std::array kCauses = {"bounds", "whole", "constraint"};
  adapter_.attr("reject")(kCauses[answer.cause], answer.index, answer.value, to_array(answer.xu),
                          to_array(answer.weights), to_array(answer.xl));
  throw std::logic_error("a bad answer was rejected without an error");
}

}  // namespace blemo
