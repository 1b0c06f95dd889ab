// Answers that come from elsewhere than a run's own search: a storage, or a user who tells them.
#include "bilevel/answer_tests.hpp"
#include "bilevel/inquiries.hpp"
#include "bindings/python_journal.hpp"
#include "bindings/released.hpp"
#include "search/surrogate/surrogate.hpp"

namespace blemo {
namespace {

// From a `Known` of _storing/known.py.
Question question_of(const py::handle known, const Evaluator& problem) {
  const Layout layout(problem);
  Question question{known.attr("xu").cast<Vector>(), known.attr("weights").cast<Vector>(), {}};
  require_shape(question.xu.size() == layout.xu.size, "xu");
  require_shape(question.weights.empty() || question.weights.size() == problem.followers_weights(),
                "weights");
  if (known.attr("xl").is_none()) return question;
  const Table xl = to_table(known.attr("xl").cast<Array>(), layout.xl.size);
  const Table objectives = to_table(known.attr("f").cast<Array>(), layout.lower_objectives.size);
  require_shape(xl.size() == objectives.size(), "f");
  const auto* name = std::ranges::find(kEvidenceNames, known.attr("evidence").cast<std::string>());
  const auto evidence =
      static_cast<Evidence>(name == kEvidenceNames.end() ? 0 : name - kEvidenceNames.begin());
  const std::size_t count = problem.followers_weights();
  const Vector weights =
      question.weights.empty() ? Vector(count, 1 / static_cast<double>(count)) : question.weights;
  question.hint = xl.empty() ? problem.shape(kLower).space.anchors() : to_vector(xl[0]);
  for (std::size_t i = 0; i < xl.size(); ++i)
    question.known.push_back(Response::optimal(evidence, xl[i], objectives[i], weights));
  if (xl.empty()) question.known = no_response({question.xu, question.hint, weights, {}});
  return question;
}

std::vector<Question> questions_of(const py::list& known, const Evaluator& problem) {
  std::vector<Question> questions;
  for (const py::handle each : known) questions.push_back(question_of(each, problem));
  return questions;
}

}  // namespace

void bind_known_answers(py::module_& module) {
  py::class_<CertifiedMethod, Method>(module, "CertifiedMethod")
      .def("recall",
           [](CertifiedMethod& self, const py::list& known, bool has_refutations,
              std::optional<double> seconds, bool on_main_thread) {
             const std::vector<Question> questions = questions_of(known, self.problem());
             return run_released(self.problem(), seconds, on_main_thread,
                                 [&] {
                                   self.recall(questions, has_refutations);
                                   return true;
                                 })
                 .has_value();
           })
      .def("take_told",
           [](CertifiedMethod& self, const py::list& known, const std::vector<Vector>& means,
              bool on_main_thread) {
             std::vector<Question> questions = questions_of(known, self.problem());
             require_shape(means.size() == questions.size(), "means");
             const std::size_t outputs = self.problem().shape(kUpper).outputs();
             for (std::size_t i = 0; i < means.size(); ++i) {
               require_shape(means[i].empty() || means[i].size() == outputs, "means");
               questions[i].mean_outputs = means[i];
             }
             run_to_the_end(self.problem(), on_main_thread, [&] {
               self.recall(questions, false);
               return true;
             });
           })
      .def("measure_limits",
           [](CertifiedMethod& self, bool on_main_thread) {
             auto& surrogate = dynamic_cast<Surrogate&>(self.first_search());
             run_to_the_end(self.problem(), on_main_thread, [&] {
               self.amend([&] {
                 self.prepare();
                 surrogate.measure_limits();
               });
               return true;
             });
           })
      .def("salvage",
           [](CertifiedMethod& self, const py::list& known, bool on_main_thread) {
             const std::vector<Question> questions = questions_of(known, self.problem());
             run_to_the_end(self.problem(), on_main_thread, [&] {
               self.salvage(questions);
               return true;
             });
           })
      .def("ask_again",
           [](CertifiedMethod& self, const py::object& known, bool on_main_thread) -> py::object {
             const Question question = question_of(known, self.problem());
             const Responses answers = run_to_the_end(self.problem(), on_main_thread,
                                                      [&] { return self.ask_again(question); });
             return answers.empty() ? py::object(py::none()) : PythonJournal::to_tuple(answers);
           })
      .def("own_weights",
           [](CertifiedMethod& self, const Vector& weights) {
             require_shape(weights.size() == self.problem().followers_weights(), "weights");
             self.amend([] {});  // A restored method takes up its scales only then.
             return to_array(self.oracle.follower().to_own_units(weights));
           })
      .def("can_be_refuted",
           [](const CertifiedMethod& self) { return self.oracle.traits().can_be_refuted(); })
      .def("suggest",
           [](CertifiedMethod& self, std::size_t count, const py::list& open, bool on_main_thread) {
             const std::vector<Question> pending = questions_of(open, self.problem());
             auto& surrogate = dynamic_cast<Surrogate&>(self.first_search());
             std::vector<Question> questions;
             run_to_the_end(self.problem(), on_main_thread, [&] {
               self.amend([&] { questions = surrogate.suggest(count, pending); });
               return true;
             });
             py::list pairs;
             for (const Question& question : questions)
               pairs.append(py::make_tuple(to_array(question.xu), to_array(question.weights)));
             return pairs;
           });

  module.def("test_answers", [](Evaluator& problem, const Array& rows, const Indices& followers,
                                std::int64_t allowance, std::uint64_t seed,
                                std::optional<double> seconds, bool on_main_thread) {
    const Table table = to_table(rows, Layout(problem).variables.size);
    const std::size_t seats = std::max<std::size_t>(problem.seats().size(), 1);
    require_shape(std::ranges::all_of(followers, [&](Index i) { return i < seats; }), "followers");
    const auto found = run_released(problem, seconds, on_main_thread, [&] {
      return test_answers(problem, table, followers, allowance, seed);
    });
    Vector gaps;
    Vector are_clear;
    for (const BlockFindings& row : found.value_or(std::vector<BlockFindings>(table.size()))) {
      gaps.push_back(row.gain);
      are_clear.push_back(row.is_clear ? 1 : 0);
    }
    return py::make_tuple(to_array(gaps), to_array(are_clear));
  });

  module.def("leaders_outputs", [](Evaluator& problem, const Array& rows, bool on_main_thread) {
    const Layout layout(problem);
    const Table table = to_table(rows, layout.variables.size);
    return to_array(run_to_the_end(problem, on_main_thread, [&] {
      Table outputs(problem.shape(kUpper).outputs());
      outputs.resize(table.size());
      for (std::size_t i = 0; i < table.size(); ++i) {
        const double* xu = layout.xu.of(table[i]).data();
        const double* xl = layout.xl.of(table[i]).data();
        problem.evaluate(kUpper, Batch{{xu, 1}, {xl, 1}, {outputs[i].data(), 1}, 1});
      }
      return outputs;
    }));
  });

  module.def("check_rows", [](Evaluator& problem, const Array& rows,
                              std::optional<std::int64_t> allowance, bool on_main_thread) {
    const Table table = to_table(rows, Layout(problem).variables.size);
    const CheckedAnswers checked = run_to_the_end(problem, on_main_thread, [&] {
      return check_rows(problem, table, allowance.value_or(kNoCap));
    });
    py::list faults;
    for (const std::optional<BadAnswer>& fault : checked.faults)
      faults.append(
          fault ? py::object(py::make_tuple(fault->cause_name(), fault->index, fault->value))
                : py::none());
    return py::make_tuple(to_array(checked.xl), to_array(checked.objectives), faults);
  });
}

}  // namespace blemo
