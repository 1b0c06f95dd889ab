#pragma once

#include "search/linear_limits.hpp"
#include "search/surrogate/cube.hpp"

namespace blemo {

// What the surrogate goes by.
struct Knowledge {
  explicit Knowledge(const Oracle& oracle);

  static void visit(auto& self, const auto& file) {
    Observations::visit(self.seen, file.section("seen"));
    LinearLimits::visit(self.limits, file.section("limits"));
    file.number("has_measured_limits", self.has_measured_limits, kShare);
    file.number("has_noise", self.has_noise, kShare);
    file.section("models").table(self.parameters,
                                 {{"parameters", {0, self.parameters.width()}, kFinite}});
  }

  Observations seen;
  LinearLimits limits;
  double has_measured_limits = 0;
  double has_noise = 0;
  Table parameters;  // Of the models, at their last fit.
};

// The next questions, given those that are still open: a design that fills the cube, and then what
// the models expect the most of. They are fewer than `count` if it finds no other new ones.
std::vector<Question> propose(const Oracle& oracle, Knowledge& known,
                              const std::vector<Question>& open, std::size_t count);

}  // namespace blemo
