#pragma once

#include "bilevel/oracle.hpp"
#include "search/search.hpp"

namespace blemo {

// Every response that the surrogate has seen, and every failure.
class Observations {
 public:
  explicit Observations(const Oracle& oracle);

  std::size_t size() const { return rows_.size(); }
  std::size_t objectives() const { return objectives_; }  // The leader's.
  ConstSpan xu(std::size_t i) const { return xu_.of(rows_[i]); }
  ConstSpan weights(std::size_t i) const { return weights_.of(rows_[i]); }  // In own units.
  ConstSpan outputs(std::size_t i) const { return outputs_.of(rows_[i]); }  // The leader's.
  ConstSpan lower_objectives(std::size_t i) const { return lower_objectives_.of(rows_[i]); }
  ConstSpan xl(std::size_t i) const { return xl_.of(rows_[i]); }  // Empty, unless it is a hint.
  double violation(std::size_t i) const { return rows_[i][violation_.first]; }
  bool is_response(std::size_t i) const { return violation(i) < kFollowerInfeasible; }
  bool has_values(std::size_t i) const { return all_finite(outputs(i)); }

  void add(const Sample& sample);
  // Where a challenge has found another answer than the one that was seen.
  void correct(ConstSolution better);

  static void visit(auto& self, const auto& file) {
    Fields fields = {{"xu", self.xu_, kFinite},
                     {"weights", self.weights_, {0, 2}},
                     {"outputs", self.outputs_, kAnything},
                     {"f", self.lower_objectives_, kFinite},
                     {"violation", self.violation_, kNotNegative}};
    if (self.xl_.size > 0) fields.push_back({"xl", self.xl_, kFinite});
    file.table(self.rows_, fields);
  }

 private:
  void write(ConstSolution solution, Span row) const;

  std::size_t objectives_;
  Part xu_;
  Part weights_;
  Part outputs_;
  Part lower_objectives_;
  Part violation_;
  Part xl_;
  Table rows_;
};

}  // namespace blemo
