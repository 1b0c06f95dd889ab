#include "bindings/python_evaluators.hpp"
#include "bindings/python_solver.hpp"
#include "core/platform.hpp"
#include "follower/pessimist.hpp"
#include "follower/verify.hpp"
#include "solvers/blemo/blemo.hpp"
#include "solvers/hybrid/hybrid.hpp"

namespace blemo {
namespace {

// Runs `work` without the GIL. Returns nothing if time ran out, or if Ctrl-C came and Python's
// handler chose not to raise.
template <class Work>
auto run_released(Evaluator& problem, std::optional<double> seconds, bool on_main_thread,
                  const Work& work) -> std::optional<decltype(work())> {
  Stop stop;
  if (seconds) {
    stop.deadline =
        Stop::Clock::now() + std::chrono::duration_cast<Stop::Clock::duration>(
                                 std::chrono::duration<double>(std::min(*seconds, 1e9)));
  }
  try {
    std::optional<InterruptWatch> watch;
    if (on_main_thread) {
      watch.emplace();
      stop.interrupt = &InterruptWatch::flag();
    }
    problem.set_stop(stop);
    const py::gil_scoped_release released;
    return work();
  } catch (const Stopped&) {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    return std::nullopt;
  } catch (const CompiledFailure& failure) {
    failure.raise();
  } catch (const BadAnswer& answer) {
    dynamic_cast<const PythonSolver&>(answer.solver != nullptr ? *answer.solver : *problem.solver())
        .reject(answer);
  }
}

const char* status_name(Status status) {
  switch (status) {
    case Status::kRunning: return "running";
    case Status::kCompleted: return "completed";
    case Status::kConverged: return "converged";
    case Status::kUpperCap: return "upper_cap";
    case Status::kLowerCap: return "lower_cap";
    default: return "response_cap";
  }
}

RunSettings run_settings(const Evaluator& problem, std::uint64_t seed, int threads,
                         const std::array<std::optional<std::int64_t>, kResources.size()>& caps,
                         const Array& initial) {
  return {seed,
          threads,
          {caps[kUpper].value_or(kNoCap), caps[kLower].value_or(kNoCap),
           caps[kResponses].value_or(kNoCap)},
          to_table(initial, Layout(problem).variables.size)};
}

py::tuple read_front(const Solver& solver) {
  const Front front = solver.front();
  std::vector<const char*> evidence;
  for (const Evidence kind : front.evidence)
    evidence.push_back(kEvidenceNames[static_cast<std::size_t>(kind)]);
  return py::make_tuple(to_array(front.solutions), to_array(front.gaps), evidence, front.unchecked,
                        front.lacks_audits, front.withheld);
}

py::dict read_ledger(const Solver& solver) {
  py::dict entries;
  for (std::size_t purpose = 0; purpose < kPurposeNames.size(); ++purpose) {
    entries[kPurposeNames[purpose]] = solver.ledger()[static_cast<Purpose>(purpose)];
  }
  return entries;
}

}  // namespace

void bind_solvers(py::module_& module) {
  module.attr("RUNAWAY") = std::pair(Space::kRunawayShare * Space::kLeadersFarthest,
                                     square(Space::kRunawayShare) * Space::kFollowersFarthest);
  py::class_<RunSettings>(module, "RunSettings").def(py::init(&run_settings));

  py::class_<Solver>(module, "Solver")
      .def("step",
           [](Solver& self, std::optional<double> seconds, bool on_main_thread) {
             const auto status =
                 run_released(self.problem(), seconds, on_main_thread, [&] { return self.step(); });
             return status ? status_name(*status) : "stopped";
           })
      .def("generations", &Solver::generations)
      .def("front", read_front)
      .def("spending", read_ledger)
      .def("history", [](const Solver& self) { return to_array(self.history()); })
      .def("distances_from",
           [](const Solver& self, const Array& objectives) {
             const Table last = to_table(objectives, self.problem().shape(kUpper).objectives);
             return to_array(self.trail().distances_from(last));
           })
      .def("findings",
           [](const Solver& self) {
             const Findings findings = self.findings();
             return std::tuple(findings.least_violation, findings.is_follower_unbounded,
                               findings.noise, findings.outcomes);
           })
      .def("cost_of_concluding", &Solver::cost_of_concluding)
      .def("conclude",
           [](Solver& self, std::optional<double> seconds, bool on_main_thread) {
             return run_released(self.problem(), seconds, on_main_thread,
                                 [&] {
                                   self.conclude();
                                   return true;
                                 })
                 .has_value();
           })
      .def("snapshot",
           [](const Solver& self) {
             py::dict entries;
             for (const auto& [name, values] : self.snapshot())
               entries[name.c_str()] = to_array(values);
             return entries;
           })
      .def("restore", [](Solver& self, const std::map<std::string, Array>& entries) {
        Snapshot snapshot;
        for (const auto& [name, array] : entries) {
          snapshot[name].assign(array.data(), array.data() + array.size());
        }
        self.restore(snapshot);
      });

  module.def(
      "blemo_solver",
      [](Evaluator& problem, const RunSettings& run, std::size_t upper_size, std::size_t lower_size,
         std::size_t upper_generations, std::size_t lower_generations, double crossover_probability,
         double crossover_eta, double mutation_probability, double mutation_eta,
         std::size_t archive_size) -> std::unique_ptr<Solver> {
        const VariationSettings variation{crossover_probability, crossover_eta,
                                          mutation_probability, mutation_eta};
        return std::make_unique<Blemo>(problem, run,
                                       BlemoSettings{upper_size, lower_size, upper_generations,
                                                     lower_generations, archive_size, variation});
      },
      py::keep_alive<0, 1>(), py::arg("problem"), py::arg("run"), py::arg("upper_size"),
      py::arg("lower_size"), py::arg("upper_generations"), py::arg("lower_generations"),
      py::arg("crossover_probability"), py::arg("crossover_eta"), py::arg("mutation_probability"),
      py::arg("mutation_eta"), py::arg("archive_size"));

  module.def(
      "hybrid_solver",
      [](Evaluator& problem, const RunSettings& run, std::size_t population_size,
         std::size_t archive_size, std::size_t max_generations,
         std::size_t patience) -> std::unique_ptr<Solver> {
        return std::make_unique<Hybrid>(
            problem, run, HybridSettings{population_size, archive_size, max_generations, patience});
      },
      py::keep_alive<0, 1>(), py::arg("problem"), py::arg("run"), py::arg("population_size"),
      py::arg("archive_size"), py::arg("max_generations"), py::arg("patience"));

  module.def("worst_cases", [](Evaluator& problem, const Array& xus, std::uint64_t seed,
                               int threads, bool on_main_thread) {
    const Table table = to_table(xus, problem.shape(kUpper).variables());
    std::optional<Table> values;
    while (!values) {
      values = run_released(problem, std::nullopt, on_main_thread,
                            [&] { return worst_cases(problem, table, seed, threads); });
    }
    return to_array(*values);
  });

  module.def("measure_gaps", [](Evaluator& problem, const Array& solutions, std::uint64_t seed,
                                int threads, bool on_main_thread) {
    const Table table = to_table(solutions, Layout(problem).variables.size);
    std::optional<Vector> gaps;
    while (!gaps) {
      gaps = run_released(problem, std::nullopt, on_main_thread,
                          [&] { return measure_gaps(problem, table, seed, threads); });
    }
    return to_array(*gaps);
  });
}

}  // namespace blemo
