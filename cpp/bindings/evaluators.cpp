#include "bindings/python_evaluators.hpp"
#include "bindings/python_solver.hpp"
#include "model/followers.hpp"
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
  module.attr("FAR_INSIDE") = Evaluator::kFarInside;
  py::class_<LevelShape>(module, "Shape")
      .def(py::init([](Vector low, Vector high, std::vector<bool> integer, std::size_t objectives,
                       std::size_t inequalities, std::size_t equalities, const Indices& labels) {
        require_shape(high.size() == low.size() && integer.size() == low.size(), "the space");
        LevelShape shape{{}, objectives, inequalities, equalities};
        for (std::size_t v = 0; v < low.size(); ++v)
          shape.space.add(low[v], high[v], 1, integer[v]);
        for (const Index v : labels) {
          require_shape(v < low.size(), "the labels");
          shape.space.unordered[v] = true;
        }
        return shape;
      }))
      .def_property_readonly("low", [](const LevelShape& shape) { return shape.space.low; })
      .def_property_readonly("high", [](const LevelShape& shape) { return shape.space.high; })
      .def_readonly("objectives", &LevelShape::objectives)
      .def_readonly("inequalities", &LevelShape::inequalities)
      .def_readonly("equalities", &LevelShape::equalities);

  const auto on_rows = [](void (Coding::*change)(Rows<double>, std::size_t) const) {
    return [change](const Coding& self, const Array& rows) {
      require_shape(rows.ndim() == 2, "the rows");
      Table table = to_table(rows, extent(rows, 1));
      for (std::size_t i = 0; i < table.size(); ++i) (self.*change)({table[i].data(), 1}, 1);
      return to_array(table);
    };
  };
  py::class_<Coding>(module, "Coding")
      .def(py::init<>())
      .def("add_ratio", &Coding::add_ratio)
      .def("add_list", &Coding::add_list)
      .def("decode", on_rows(&Coding::decode))
      .def("encode", on_rows(&Coding::encode));

  py::class_<UserFunction>(module, "UserFunction")
      .def(py::init<py::object, py::object, py::object, std::vector<std::size_t>, Vector, bool,
                    std::uintptr_t>());

  py::class_<Evaluator>(module, "Evaluator")
      .def("shape", [](const Evaluator& self,
                       int level) { return self.shape(level == 0 ? kUpper : kLower); })
      .def("evaluate", evaluate)
      .def("note_values",
           [](Evaluator& self, int level_number, const Vector& xu, const Vector& xl,
              Vector outputs) {
             const Level level = level_number == 0 ? kUpper : kLower;
             require_shape(xu.size() == self.shape(kUpper).variables() &&
                               xl.size() == self.shape(kLower).variables() &&
                               outputs.size() == self.shape(level).outputs(),
                           "the point");
             self.note_values(level, {{xu.data(), 1}, {xl.data(), 1}, {outputs.data(), 1}, 1});
           })
      .def("is_solved", &Evaluator::is_solved)
      .def("is_discrete", &Evaluator::is_discrete)
      .def("set_solver",
           [](Evaluator& self, py::object adapter) {
             self.set_solver(std::make_unique<PythonSolver>(std::move(adapter)));
           })
      .def("set_jacobians", &Evaluator::set_jacobians, py::keep_alive<1, 2>())
      .def("set_codings", &Evaluator::set_codings)
      .def("set_pessimistic", &Evaluator::set_pessimistic)
      .def("set_reported", &Evaluator::set_reported)
      .def("drop_lower_functions", &Evaluator::drop_lower_functions)
      .def("followers_weights", &Evaluator::followers_weights)
      .def("leaders_weights", &Evaluator::leaders_weights)
      .def("spent", [](const Evaluator& self) { return self.usage().spent; })
      .def("failures", [](const Evaluator& self) { return self.usage().failed; })
      .def("failed_output",
           [](const Evaluator& self, int level) {
             return self.failed_output(level == 0 ? kUpper : kLower);
           })
      .def("set_usage", [](Evaluator& self, Counts spent, Counts failures) {
        self.set_usage({spent, failures});
      });

  module.def(
      "native_evaluator",
      [](const std::string& name, std::size_t k, std::size_t l, double tau, std::size_t n_upper,
         std::size_t n_lower) { return make_problem(name, {k, l, tau, n_upper, n_lower}); },
      py::arg("name"), py::arg("K") = 0, py::arg("L") = 0, py::arg("tau") = 1,
      py::arg("n_upper") = 0, py::arg("n_lower") = 0);
  module.def(
      "followers_evaluator",
      [](Evaluator& leader, const py::tuple& followers,
         bool is_game) -> std::unique_ptr<Evaluator> {
        return std::make_unique<Followers>(leader, followers.cast<std::vector<Evaluator*>>(),
                                           is_game);
      },
      py::keep_alive<0, 1>(), py::keep_alive<0, 2>());
  module.def("batch_evaluator", make_batch_evaluator);
  module.def("vectorised_evaluator", make_vectorised_evaluator);
  module.def("point_evaluator", make_point_evaluator);
  module.def("compiled_evaluator", make_compiled_evaluator);
}

}  // namespace blemo
