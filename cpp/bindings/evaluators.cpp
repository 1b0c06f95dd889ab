#include "bindings/python_evaluators.hpp"
#include "bindings/python_program.hpp"
#include "bindings/python_solver.hpp"
#include "testproblems/native.hpp"

namespace blemo {
namespace {

Array evaluate(Evaluator& evaluator, int level_number, const Array& xu, const Array& xl) {
  const Level level = level_number == 0 ? kUpper : kLower;
  require_shape(xu.ndim() == 2 && extent(xu, 0) == evaluator.shape(kUpper).variables(), "xu");
  require_shape(xl.ndim() == 2 && extent(xl, 0) == evaluator.shape(kLower).variables() &&
                    extent(xl, 1) == extent(xu, 1),
                "xl");
  const std::size_t points = extent(xu, 1);
  Array outputs({evaluator.shape(level).outputs(), points});
  try {
    evaluator.evaluate(level, {rows_of(xu), rows_of(xl), {outputs.mutable_data(), points}, points});
  } catch (const CompiledFailure& failure) {
    failure.raise();
  }
  return outputs;
}

}  // namespace

void bind_evaluators(py::module_& module) {
  py::class_<LevelShape>(module, "Shape")
      .def(py::init([](Vector low, Vector high, std::vector<bool> integer, std::size_t objectives,
                       std::size_t inequalities, std::size_t equalities) {
        require_shape(high.size() == low.size() && integer.size() == low.size(), "the space");
        LevelShape shape{{}, objectives, inequalities, equalities};
        for (std::size_t v = 0; v < low.size(); ++v)
          shape.space.add(low[v], high[v], 1, integer[v]);
        return shape;
      }))
      .def_property_readonly("low", [](const LevelShape& shape) { return shape.space.low; })
      .def_property_readonly("high", [](const LevelShape& shape) { return shape.space.high; })
      .def_readonly("objectives", &LevelShape::objectives)
      .def_readonly("inequalities", &LevelShape::inequalities)
      .def_readonly("equalities", &LevelShape::equalities);

  py::class_<UserFunction>(module, "UserFunction")
      .def(py::init<py::object, py::object, py::object, std::vector<std::size_t>, Vector, bool,
                    std::uintptr_t>());

  py::class_<Evaluator>(module, "Evaluator")
      .def("shape", [](const Evaluator& self,
                       int level) { return self.shape(level == 0 ? kUpper : kLower); })
      .def("evaluate", evaluate)
      .def("set_solver",
           [](Evaluator& self, py::object adapter) {
             self.set_solver(std::make_unique<PythonSolver>(std::move(adapter)));
           })
      .def("set_program",
           [](Evaluator& self, py::object adapter) {
             self.set_solver(std::make_unique<PythonProgram>(std::move(adapter)));
           })
      .def("set_jacobians", &Evaluator::set_jacobians, py::keep_alive<1, 2>())
      .def("spent", [](const Evaluator& self) { return self.usage().spent; })
      .def("failures", [](const Evaluator& self) { return self.usage().failed; })
      .def("set_usage", [](Evaluator& self, Counts spent, Counts failures) {
        self.set_usage({spent, failures});
      });

  module.def(
      "native_evaluator",
      [](const std::string& name, std::size_t k, std::size_t l, double tau, std::size_t n_upper,
         std::size_t n_lower) { return make_problem(name, {k, l, tau, n_upper, n_lower}); },
      py::arg("name"), py::arg("K") = 0, py::arg("L") = 0, py::arg("tau") = 1,
      py::arg("n_upper") = 0, py::arg("n_lower") = 0);
  module.def("batch_evaluator", make_batch_evaluator);
  module.def("vectorised_evaluator", make_vectorised_evaluator);
  module.def("point_evaluator", make_point_evaluator);
  module.def("compiled_evaluator", make_compiled_evaluator);
}

}  // namespace blemo
