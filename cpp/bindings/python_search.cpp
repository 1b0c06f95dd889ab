#include "bindings/python_search.hpp"

namespace blemo {

PythonSearch::PythonSearch(CertifiedMethod& method, py::object search)
    : method_(method),
      search_(std::move(search)),
      committed_(to_snapshot(search_.attr("save")())) {}

Status PythonSearch::step() {
  const py::gil_scoped_acquire gil;
  const py::cpp_function oracle(
      [this](const Array& xus, const Array& weights) { return respond(xus, weights); });
  try {
    return search_.attr("step")(oracle).cast<bool>() ? Status::kRunning : Status::kCompleted;
  } catch (const py::error_already_set&) {
    if (!halt_) throw;
  }
  try {
    std::rethrow_exception(std::exchange(halt_, nullptr));
  } catch (const Job::OutOfBudget&) {
    return method_.tightest_cap();
  }
}

py::tuple PythonSearch::respond(const Array& xus, const Array& weights) {
  const SolutionLayout& layout = method_.oracle.layout;
  const Table asked = to_table(xus, layout.xu.size);
  const Table trade_offs = to_table(weights, layout.weights.size);
  require_shape(asked.size() == trade_offs.size(), "weights");
  std::vector<Question> questions;
  for (std::size_t i = 0; i < asked.size(); ++i) {
    questions.push_back({to_vector(asked[i]), to_vector(trade_offs[i]), {}});
    method_.problem().shape(kUpper).space.snap(questions.back().xu);
  }
  Solutions solutions(layout);
  try {
    const py::gil_scoped_release released;
    if (method_.prepare())
      solutions = method_.ask(questions, method_.certifier.spendable()).solutions;
    if (solutions.empty() && !questions.empty()) throw Job::OutOfBudget();
  } catch (...) {
    halt_ = std::current_exception();
    // No `except Exception` in the search may keep the run from ending.
    PyErr_SetNone(PyExc_GeneratorExit);
    throw py::error_already_set();
  }
  Table rows(layout.solution.size);
  std::vector<bool> feasible;
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    const Solution solution = solutions[i];
    if (!solution.has_values())
      std::ranges::fill(solution.row().subspan(layout.xl.first, rows.width() - layout.xl.first),
                        std::nan(""));
    rows.append(layout.solution.of(solution.row()));
    feasible.push_back(solution.is_feasible());
  }
  return py::make_tuple(to_array(rows), feasible);
}

void PythonSearch::commit() {
  const py::gil_scoped_acquire gil;
  committed_ = to_snapshot(search_.attr("save")());
}

void PythonSearch::roll_back() {
  const py::gil_scoped_acquire gil;
  search_.attr("load")(to_dict(committed_));
}

void PythonSearch::save(const SnapshotWriter& file) const {
  for (const auto& [name, values] : committed_)
    file.section("search").filled(name, values, kAnything);
}

void PythonSearch::load(const SnapshotReader& file) {
  for (auto& [name, values] : committed_) file.section("search").any_numbers(name, values);
}

}  // namespace blemo
