#include "bilevel/inquiries.hpp"
#include "bindings/python_journal.hpp"
#include "bindings/python_search.hpp"
#include "bindings/released.hpp"
#include "search/blemo/blemo.hpp"
#include "search/hybrid/hybrid.hpp"
#include "search/surrogate/surrogate.hpp"

namespace blemo {
namespace {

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
                         const Array& initial, const Array& initial_weights,
                         const py::object& journal) {
  return {seed,
          threads,
          {caps[kUpper].value_or(kNoCap), caps[kLower].value_or(kNoCap),
           caps[kResponses].value_or(kNoCap)},
          to_table(initial, Layout(problem).variables.size),
          to_table(initial_weights, problem.leaders_weights()),
          journal.is_none() ? nullptr : std::make_shared<PythonJournal>(journal)};
}

// Some columns of some rows. A front may be too large to copy twice.
Array read_block(const Front& front, const Indices& rows, std::size_t first, std::size_t count) {
  // A large array gets pages of its own, beside all those that the search has freed.
  constexpr std::size_t kManyNumbers = 10'000'000;
  if (rows.size() * count > kManyNumbers) trim_heap();
  Array block({rows.size(), count});
  double* target = block.mutable_data();
  for (const Index row : rows) {
    const ConstSpan values = front.solutions.at(row).read();
    require_shape(first + count <= values.size(), "the block");
    target = std::copy_n(values.data() + first, count, target);
  }
  return block;
}

py::tuple read_standing(const Front& front) {
  py::list evidence;
  for (const Evidence kind : front.evidence) evidence.append(name_of(kind));
  return py::make_tuple(to_array(front.gaps), evidence, to_array(front.rests_on_tie),
                        to_array(front.is_moved), to_array(front.weights));
}

py::dict read_ledger(const Method& method) {
  py::dict entries;
  for (std::size_t purpose = 0; purpose < kPurposeNames.size(); ++purpose) {
    entries[kPurposeNames[purpose]] = method.ledger()[static_cast<Purpose>(purpose)];
  }
  return entries;
}

}  // namespace

void bind_methods(py::module_& module) {
  module.attr("RUNAWAY") = std::pair(Space::kRunawayShare * Space::kLeadersFarthest,
                                     square(Space::kRunawayShare) * Space::kFollowersFarthest);
  py::class_<RunSettings>(module, "RunSettings").def(py::init(&run_settings));

  py::class_<PythonSearch>(module, "Oracle")
      .def("__call__", &PythonSearch::respond)
      .def("confirm", &PythonSearch::confirm)
      .def("take_starts", &PythonSearch::take_starts)
      .def("search", &PythonSearch::search)
      .def("front", &PythonSearch::front)
      .def("seconds_left", &PythonSearch::seconds_left)
      .def("left", &PythonSearch::left)
      .def("respond_from", &PythonSearch::respond_from)
      .def("evaluate", &PythonSearch::evaluate)
      .def("count_calls", &PythonSearch::count_calls)
      .def("knows_other_basins", &PythonSearch::knows_other_basins)
      .def("best", &PythonSearch::best)
      .def("responses_spent", &PythonSearch::responses_spent)
      .def("count_responses", &PythonSearch::count_responses);

  py::class_<Front>(module, "Front")
      .def("__len__", [](const Front& self) { return self.solutions.size(); })
      .def("block", read_block)
      .def("standing", read_standing);

  py::class_<Conclusion>(module, "Conclusion")
      .def_readonly("front", &Conclusion::front)
      .def_readonly("unchecked", &Conclusion::unchecked)
      .def_readonly("lacks_audits", &Conclusion::lacks_audits)
      .def_readonly("is_unbounded", &Conclusion::is_unbounded);

  py::class_<Method>(module, "Method")
      .def("step",
           [](Method& self, std::optional<double> seconds, bool on_main_thread) {
             const auto status =
                 run_released(self.problem(), seconds, on_main_thread, [&] { return self.step(); });
             return status ? status_name(*status) : "stopped";
           })
      .def("generations", &Method::generations)
      .def("front", &Method::front)
      .def("conclusion", &Method::conclusion)
      .def("spending", read_ledger)
      .def("history", [](const Method& self) { return to_array(self.history()); })
      .def("distances_from",
           [](const Method& self, const Array& objectives) {
             const Table last = to_table(objectives, self.problem().shape(kUpper).objectives);
             return to_array(self.trail().distances_from(last));
           })
      .def("findings",
           [](const Method& self) {
             const Findings findings = self.findings();
             return std::tuple(findings.least_violation, findings.is_follower_unbounded,
                               findings.noise, findings.outcomes, findings.starts_tried);
           })
      .def("cost_of_concluding", &Method::cost_of_concluding)
      .def("conclude",
           [](Method& self, std::optional<double> seconds, bool on_main_thread) {
             return run_released(self.problem(), seconds, on_main_thread,
                                 [&] {
                                   self.conclude();
                                   return true;
                                 })
                 .has_value();
           })
      .def("snapshot", [](const Method& self) { return to_dict(self.snapshot()); })
      .def("restore",
           [](Method& self, const py::dict& entries) { self.restore(to_snapshot(entries)); });

  module.def(
      "blemo_method",
      [](Evaluator& problem, const RunSettings& run, std::size_t upper_size, std::size_t lower_size,
         std::size_t upper_generations, std::size_t lower_generations, double crossover_probability,
         double crossover_eta, double mutation_probability, double mutation_eta,
         std::size_t archive_size) -> std::unique_ptr<Method> {
        const VariationSettings variation{crossover_probability, crossover_eta,
                                          mutation_probability, mutation_eta};
        return blemo_method(problem, run,
                            {upper_size, lower_size, upper_generations, lower_generations,
                             archive_size, variation});
      },
      py::keep_alive<0, 1>(), py::arg("problem"), py::arg("run"), py::arg("upper_size"),
      py::arg("lower_size"), py::arg("upper_generations"), py::arg("lower_generations"),
      py::arg("crossover_probability"), py::arg("crossover_eta"), py::arg("mutation_probability"),
      py::arg("mutation_eta"), py::arg("archive_size"));

  module.def(
      "hybrid_method",
      [](Evaluator& problem, const RunSettings& run, std::size_t population_size,
         std::size_t archive_size, std::size_t max_generations,
         std::size_t patience) -> std::unique_ptr<Method> {
        return hybrid_method(problem, run,
                             {population_size, archive_size, max_generations, patience});
      },
      py::keep_alive<0, 1>(), py::arg("problem"), py::arg("run"), py::arg("population_size"),
      py::arg("archive_size"), py::arg("max_generations"), py::arg("patience"));

  module.def(
      "python_method",
      [](Evaluator& problem, const RunSettings& run, std::size_t population_size,
         std::size_t archive_size, py::object search, std::size_t max_generations,
         std::size_t patience, std::size_t room) -> std::unique_ptr<Method> {
        auto method = std::make_unique<CertifiedMethod>(problem, run, population_size,
                                                        std::max(archive_size, room));
        method->add_search<PythonSearch>(
            std::move(search),
            HybridSettings{population_size, archive_size, max_generations, patience});
        return method;
      },
      py::keep_alive<0, 1>(), py::arg("problem"), py::arg("run"), py::arg("population_size"),
      py::arg("archive_size"), py::arg("search"),
      py::arg("max_generations") = HybridSettings().max_generations,
      py::arg("patience") = HybridSettings().patience, py::arg("room") = 0);

  module.def(
      "surrogate_method",
      [](Evaluator& problem, const RunSettings& run, std::size_t batch_size,
         std::size_t archive_size) -> std::unique_ptr<Method> {
        const HybridSettings successor{.archive_size = archive_size};
        auto method = std::make_unique<CertifiedMethod>(problem, run, successor.population_size,
                                                        archive_size);
        method->add_search<Surrogate>(batch_size);
        method->add_search<Hybrid>(successor);
        return method;
      },
      py::keep_alive<0, 1>(), py::arg("problem"), py::arg("run"), py::arg("batch_size"),
      py::arg("archive_size"));
  module.def("is_on", [](const std::string& name) { return Switch::named(name).is_on(); });
  module.def("switch_off", Switch::turn_off);
  module.def("consulted_switches", Switch::consulted);

  module.def("worst_cases", [](Evaluator& problem, const Array& xus, std::uint64_t seed,
                               int threads, bool on_main_thread) {
    const Table table = to_table(xus, problem.shape(kUpper).variables());
    return to_array(run_to_the_end(problem, on_main_thread,
                                   [&] { return worst_cases(problem, table, seed, threads); }));
  });

  module.def("measure_gaps", [](Evaluator& problem, const Array& solutions, std::uint64_t seed,
                                int threads, bool on_main_thread) {
    const Table table = to_table(solutions, Layout(problem).variables.size);
    return to_array(run_to_the_end(problem, on_main_thread,
                                   [&] { return measure_gaps(problem, table, seed, threads); }));
  });

  module.def("responses_to", [](Evaluator& problem, const Array& xus, const Array& weights,
                                bool is_pessimistic, std::uint64_t seed, int threads,
                                bool on_main_thread) {
    const Table asked = to_table(xus, problem.shape(kUpper).variables());
    const Table trade_offs = to_table(weights, problem.followers_weights());
    require_shape(asked.size() == trade_offs.size(), "weights");
    const Answers answers = run_to_the_end(problem, on_main_thread, [&] {
      return responses_to(problem, asked, trade_offs, is_pessimistic, seed, threads);
    });
    std::vector<const char*> evidence;
    for (const std::optional<Evidence> kind : answers.evidence)
      evidence.push_back(kind ? name_of(*kind) : "none");
    return py::make_tuple(to_array(answers.rows), to_array(answers.gaps), evidence,
                          std::vector<bool>(answers.feasible.begin(), answers.feasible.end()));
  });
}

}  // namespace blemo
