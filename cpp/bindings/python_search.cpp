#include "bindings/python_search.hpp"

#include <exception>

namespace blemo {
namespace {

struct AtCap : std::exception {
  explicit AtCap(Status cap) : status(cap) {}

  Status status;
};

}  // namespace

PythonSearch::PythonSearch(CertifiedMethod& method, py::object search,
                           const HybridSettings& settings)
    : method_(method),
      search_(std::move(search)),
      hybrid_(method, settings),
      committed_(to_snapshot(search_.attr("save")())) {}

Status PythonSearch::step() {
  const py::gil_scoped_acquire gil;
  has_searched_ = false;
  try {
    const py::object oracle = py::cast(this, py::return_value_policy::reference);
    const py::object going = search_.attr("step")(oracle);
    if (py::isinstance<py::str>(going))
      return going.cast<std::string>() == "converged" ? Status::kConverged : Status::kCompleted;
    if (!going.cast<bool>()) return Status::kCompleted;
    if (!has_searched_) method_.disown_generation();
    return Status::kRunning;
  } catch (const py::error_already_set&) {
    if (!halt_) throw;
  }
  try {
    std::rethrow_exception(std::exchange(halt_, nullptr));
  } catch (const Job::OutOfBudget&) {
    return method_.tightest_cap();
  } catch (const AtCap& cap) {
    return cap.status;
  }
}

void PythonSearch::in_the_core(const std::function<void()>& work) {
  try {
    const py::gil_scoped_release released;
    work();
  } catch (...) {
    halt_ = std::current_exception();
    // No `except Exception` in the search may keep the run from ending.
    PyErr_SetNone(PyExc_GeneratorExit);
    throw py::error_already_set();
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
  return ask(questions);
}

py::tuple PythonSearch::confirm(const Array& rows) {
  return confirm_all(to_table(rows, method_.oracle.layout.variables.size));
}

py::tuple PythonSearch::respond_from(const Array& row, bool is_challenged) {
  const SolutionLayout& layout = method_.oracle.layout;
  const Table table = to_table(row, layout.variables.size);
  require_shape(table.size() == 1, "the row");
  Question question{to_vector(layout.xu.of(table[0])), {}, to_vector(layout.xl.of(table[0]))};
  method_.problem().shape(kUpper).space.snap(question.xu);
  question.is_step = true;
  question.due = is_challenged ? Depth::kGlobal : Depth::kLocal;
  const py::tuple answers = ask({question});
  // A solver's answers outlast a step that is cut short. These would not.
  if (method_.oracle.traits().can_be_refuted()) in_the_core([&] { method_.commit(); });
  return answers;
}

void PythonSearch::reserve(Level level, std::size_t count) const {
  method_.problem().stop().throw_if_due();
  if (method_.certifier.spendable()[level] < static_cast<std::int64_t>(count))
    throw AtCap(cap_of(level));
}

Array PythonSearch::evaluate(int level, const Array& xu, const Array& xl) {
  Evaluator& problem = method_.problem();
  const Level side = level == 0 ? kUpper : kLower;
  const auto points = static_cast<std::size_t>(xu.shape(1));
  const std::size_t count = problem.shape(side).outputs();
  require_shape(extent(xu, 0) == problem.shape(kUpper).variables() &&
                    extent(xl, 0) == problem.shape(kLower).variables() && extent(xl, 1) == points,
                "the points");
  Array outputs({count, points});
  const Batch batch{
      {xu.data(), points}, {xl.data(), points}, {outputs.mutable_data(), points}, points};
  in_the_core([&] {
    reserve(side, points * problem.calls_per_point(side));
    const Counts before = method_.oracle.budget.spent();
    problem.evaluate(side, batch);
    method_.note_spent(Purpose::kDescent, method_.oracle.budget.spent() - before);
  });
  return outputs;
}

void PythonSearch::count_calls(int level, std::size_t count) {
  const Level side = level == 0 ? kUpper : kLower;
  in_the_core([&] {
    reserve(side, count);
    method_.count(side, count, Purpose::kDescent);
  });
}

Array PythonSearch::best(std::size_t objective) const {
  const SolutionLayout& layout = method_.oracle.layout;
  const SolutionArchive& archive = method_.certifier.archive();
  const Solutions& population = method_.population();
  Table rows(layout.solution.size);
  if (!archive.empty()) {
    rows.append(layout.solution.of(archive[archive.best(objective)].row()));
  } else if (!population.empty() && population[0].has_values()) {
    rows.append(layout.solution.of(population[0].row()));
  }
  return to_array(rows);
}

std::vector<std::int64_t> PythonSearch::left() const {
  const Counts counts = method_.certifier.spendable();
  return {counts[kUpper], counts[kLower], counts[kResponses]};
}

bool PythonSearch::take_starts() {
  Oracle& oracle = method_.oracle;
  if (oracle.starts_tried() >= oracle.run.initial.size()) return false;
  oracle.note_starts(py::len(confirm_all(oracle.run.initial)[0]));
  return true;
}

py::tuple PythonSearch::confirm_all(const Table& claims) {
  const SolutionLayout& layout = method_.oracle.layout;
  std::vector<Question> questions;
  for (std::size_t i = 0; i < claims.size(); ++i) {
    questions.push_back(
        {to_vector(layout.xu.of(claims[i])), {}, to_vector(layout.xl.of(claims[i])), {}, true});
  }
  return ask(questions);
}

py::tuple PythonSearch::ask(const std::vector<Question>& questions) {
  const SolutionLayout& layout = method_.oracle.layout;
  Sample sample{Solutions(layout), Table(0), Table(0)};
  Solutions& solutions = sample.solutions;
  in_the_core([&] {
    if (method_.prepare()) sample = method_.ask(questions, method_.certifier.spendable());
    if (solutions.empty() && !questions.empty()) throw Job::OutOfBudget();
  });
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
  return py::make_tuple(to_array(rows), feasible, to_array(sample.outputs));
}

const char* PythonSearch::search() {
  Status status = Status::kRunning;
  in_the_core([&] {
    status = hybrid_.step();
    has_searched_ = status == Status::kRunning;
    if (!has_searched_ && status != Status::kConverged && status != Status::kCompleted)
      throw AtCap(status);
  });
  if (has_searched_) return "running";
  return status == Status::kConverged ? "converged" : "completed";
}

Array PythonSearch::front() const {
  const Archive& archive = method_.certifier.archive();
  Table objectives(method_.oracle.layout.upper_objectives.size);
  for (std::size_t i = 0; i < archive.size(); ++i) objectives.append(archive.objectives(i));
  return to_array(objectives);
}

void PythonSearch::commit() {
  hybrid_.commit();
  const py::gil_scoped_acquire gil;
  committed_ = to_snapshot(search_.attr("save")());
}

void PythonSearch::roll_back() {
  hybrid_.roll_back();
  const py::gil_scoped_acquire gil;
  search_.attr("load")(to_dict(committed_));
}

void PythonSearch::save(const SnapshotWriter& file) const {
  hybrid_.save(file);
  for (const auto& [name, values] : committed_)
    file.section("search").filled(name, values, kAnything);
}

void PythonSearch::load(const SnapshotReader& file) {
  hybrid_.load(file);
  for (auto& [name, values] : committed_) file.section("search").any_numbers(name, values);
  const py::gil_scoped_acquire gil;
  search_.attr("load")(to_dict(committed_));
}

}  // namespace blemo
