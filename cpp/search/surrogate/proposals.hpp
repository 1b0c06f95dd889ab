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
    file.section("models").table(self.parameters, {{"parameters", {0, self.parameters.width()}, kFinite}});
  }

  Observations seen;
  LinearLimits limits;
  double has_measured_limits = 0;
  Table parameters;  // Of the models, at their last fit.
};

struct Proposals {
  std::vector<Question> questions;  // Fewer than were wanted if it finds no other new ones.
  double gain = 1;                  // That is expected of the first, as in an Acquisition.
};

// The responses before the first model.
std::size_t design_size(const Cube& cube);

// The next questions, given those that are still open: a design that fills the cube, and then what
// the models expect the most of.
Proposals propose(const Oracle& oracle, Knowledge& known, const std::vector<Question>& open, std::size_t count);

}  // namespace blemo
