#include "search/surrogate/observations.hpp"

namespace blemo {

Observations::Observations(const Oracle& oracle)
    : objectives_(oracle.layout.upper_objectives.size),
      xu_(oracle.layout.xu),
      weights_(xu_.next(oracle.layout.weights.size)),
      outputs_(weights_.next(oracle.problem.shape(kUpper).outputs())),
      lower_objectives_(outputs_.next(oracle.layout.lower_objectives.size)),
      violation_(lower_objectives_.next(1)),
      xl_(violation_.next(oracle.traits().starts_from_hints() ? oracle.layout.xl.size : 0)),
      rows_(xl_.end()) {}

void Observations::write(ConstSolution solution, Span row) const {
  assign(xu_.of(row), solution.xu());
  assign(lower_objectives_.of(row), solution.lower_objectives());
  assign(xl_.of(row), solution.xl().first(xl_.size));
  row[violation_.first] = solution.violation();
}

void Observations::add(const Sample& sample) {
  for (std::size_t i = 0; i < sample.solutions.size(); ++i) {
    if (!all_finite(sample.weights[i])) continue;
    rows_.resize(size() + 1);
    const Span row = rows_[size() - 1];
    write(sample.solutions[i], row);
    assign(weights_.of(row), sample.weights[i]);
    assign(outputs_.of(row), sample.outputs[i]);
  }
}

// Its constraints' values are not known, and the old ones must do.
void Observations::correct(ConstSolution better) {
  for (std::size_t i = 0; i < size() && better.has_values(); ++i) {
    if (!std::ranges::equal(xu(i), better.xu()) || !has_values(i)) continue;
    write(better, rows_[i]);
    std::ranges::copy(better.upper_objectives(), outputs_.of(rows_[i]).begin());
  }
}

}  // namespace blemo
