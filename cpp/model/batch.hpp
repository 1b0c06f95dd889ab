#pragma once

#include "core/matrix.hpp"
#include "model/usage.hpp"

namespace blemo {

// Points to evaluate: a row per variable or output, a column per point.
struct Batch {
  Rows<const double> xu;
  Rows<const double> xl;
  Rows<double> outputs;
  std::size_t size = 0;
  // Counts the points whose values were known. Without it, the model is called at every point.
  Counts* spared = nullptr;
};

}  // namespace blemo
