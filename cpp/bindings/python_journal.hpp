#pragma once

#include "bindings/bindings.hpp"
#include "follower/journal.hpp"

namespace blemo {

// The `Journal` of _storing/journal.py.
class PythonJournal final : public Journal {
 public:
  explicit PythonJournal(py::object journal) : journal_(std::move(journal)) {}

  void record(ConstSpan xu, ConstSpan weights, const Responses& answers) override {
    const py::gil_scoped_acquire gil;
    journal_.attr("record")(to_array(xu), to_array(weights), to_tuple(answers));
  }
  void judge(ConstSpan xu, ConstSpan xl, bool stands) override {
    const py::gil_scoped_acquire gil;
    journal_.attr("judge")(to_array(xu), to_array(xl), stands);
  }

  // Rows of xl, rows of f, and the evidence. There are no rows for an attempt.
  static py::tuple to_tuple(const Responses& answers) {
    const Response& first = answers.front();
    Table xl(first.xl.size());
    Table objectives(std::max<std::size_t>(first.objectives.size(), 1));
    for (const Response& answer : answers) {
      if (!answer.is_optimal) continue;
      xl.append(answer.xl);
      objectives.append(answer.objectives);
    }
    return py::make_tuple(to_array(xl), to_array(objectives), name_of(first.evidence));
  }

 private:
  py::object journal_;
};

}  // namespace blemo
