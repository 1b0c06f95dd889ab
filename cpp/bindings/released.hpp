#pragma once

#include "bindings/python_evaluators.hpp"
#include "bindings/python_solver.hpp"
#include "core/platform.hpp"

namespace blemo {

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

auto run_to_the_end(Evaluator& problem, bool on_main_thread, const auto& work) {
  while (true) {
    if (auto result = run_released(problem, std::nullopt, on_main_thread, work))
      return *std::move(result);
  }
}

}  // namespace blemo
