#include "bindings/python_method.hpp"

#include "bilevel/admission.hpp"

namespace blemo {

PythonMethod::PythonMethod(Evaluator& problem, RunSettings run, std::size_t population_size,
                           std::size_t archive_size, py::object search)
    : CertifiedMethod(problem, std::move(run), population_size, archive_size),
      search_(std::move(search)),
      committed_(to_snapshot(search_.attr("save")())) {}

Status PythonMethod::search() {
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
    return tightest_cap();
  }
}

py::tuple PythonMethod::respond(const Array& xus, const Array& weights) {
  const Table asked = to_table(xus, layout_.xu.size);
  const Table trade_offs = to_table(weights, oracle_.layout.weights.size);
  require_shape(asked.size() == trade_offs.size(), "weights");
  Solutions solutions(oracle_.layout);
  try {
    const py::gil_scoped_release released;
    solutions = respond_and_admit(asked, trade_offs);
  } catch (...) {
    halt_ = std::current_exception();
    // No `except Exception` in the search may keep the run from ending.
    PyErr_SetNone(PyExc_GeneratorExit);
    throw py::error_already_set();
  }
  Table rows(layout_.solution.size);
  std::vector<bool> feasible;
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    const Solution solution = solutions[i];
    if (!solution.has_values())
      std::ranges::fill(solution.row().subspan(layout_.xl.first, rows.width() - layout_.xl.first),
                        std::nan(""));
    rows.append(layout_.solution.of(solution.row()));
    feasible.push_back(solution.is_feasible());
  }
  return py::make_tuple(to_array(rows), feasible);
}

// Leaves out those that a cap cuts short, and throws Job::OutOfBudget if that is all of them.
Solutions PythonMethod::respond_and_admit(const Table& xus, const Table& weights) {
  const auto set_up = [&](const Work& work) {
    if (!oracle_.run_wave({{Purpose::kSetup, {1, 1, 1}}}, budget_.remaining(), work)[0].finished)
      throw Job::OutOfBudget();
  };
  const bool is_first = !oracle_.is_calibrated();
  if (is_first) {
    set_up([&](Job& job, std::size_t /*index*/) -> Task<> {
      co_await oracle_.measure_follower(job);
      co_await oracle_.measure_leader(job);
    });
  }
  Solutions asked(oracle_.layout, xus.size());
  std::vector ties(xus.size(), Solutions(oracle_.layout));
  std::vector<Matrix> outputs(xus.size());
  const Oracle::JobPlan plan{Purpose::kSearch, {1, oracle_.traits().costs.response, 1}};
  const auto reports = oracle_.run_wave(
      std::vector(xus.size(), plan), certifier_.spendable(), [&](Job& job, std::size_t i) {
        assign(asked[i].xu(), xus[i]);
        problem_.shape(kUpper).space.snap(asked[i].xu());
        assign(asked[i].xl(), problem_.shape(kLower).space.anchors());
        assign(asked[i].weights(), weights[i]);
        return oracle_.respond(job, {{asked[i], Random(job.random.bits())}},
                               {.by_weights = true, .afresh = true}, outputs[i], &ties[i]);
      });
  Solutions solutions(oracle_.layout);
  Matrix sample(problem_.shape(kUpper).outputs(),
                std::ranges::count(reports, true, &JobReport::finished));
  for (std::size_t i = 0; i < asked.size(); ++i) {
    if (!reports[i].finished) continue;
    copy_block(outputs[i].from(0), sample.from(solutions.size()), sample.rows(), 1);
    solutions.append(asked[i]);
  }
  if (solutions.empty() && !xus.empty()) throw Job::OutOfBudget();
  if (is_first && oracle_.measures_leader_at_responses())
    set_up([&](Job& job, std::size_t /*index*/) {
      return oracle_.measure_leader_by(job, solutions, sample);
    });

  Admission admission(certifier_, selection());
  for (std::size_t i = 0; i < solutions.size(); ++i) {
    oracle_.note_violation(solutions[i]);
    admission.add(solutions[i]);
  }
  for (const Solutions& tied : ties) {
    for (std::size_t i = 0; i < tied.size(); ++i) admission.add(tied[i]);
  }
  admission.settle(certifier_.extents(), 0);
  return solutions;
}

void PythonMethod::commit_search() {
  const py::gil_scoped_acquire gil;
  committed_ = to_snapshot(search_.attr("save")());
}

void PythonMethod::roll_back_search() {
  const py::gil_scoped_acquire gil;
  search_.attr("load")(to_dict(committed_));
}

void PythonMethod::save_search(const SnapshotWriter& file) const {
  for (const auto& [name, values] : committed_)
    file.section("search").filled(name, values, kAnything);
}

void PythonMethod::load_search(const SnapshotReader& file) {
  for (auto& [name, values] : committed_) file.section("search").any_numbers(name, values);
}

}  // namespace blemo
