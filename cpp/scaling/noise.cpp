#include "scaling/noise.hpp"

namespace blemo {

double noise_along(ConstSpan values) {
  // The median size of a fourth difference of unit normal noise: 0.6745 sqrt(70).
  constexpr double kMedianPerDeviation = 5.643;
  Vector sizes;
  std::size_t turns = 0;
  double last = 0;
  for (std::size_t i = 0; i + 4 < values.size(); ++i) {
    const auto from_first = [&](std::size_t j) { return values[i + j] - values[i]; };
    const double difference =
        from_first(4) - 4 * from_first(3) + 6 * from_first(2) - 4 * from_first(1);
    turns += (difference < 0) != (last < 0) ? 1 : 0;
    last = difference;
    sizes.push_back(std::abs(difference));
  }
  // Those of noise change sign four times in five. Those of a steep, smooth function hardly do.
  if (values.size() >= kLongLine && 4 * turns < sizes.size()) return 0;
  return median(sizes, 0) / kMedianPerDeviation;
}

Task<> Averaged::average(Probe& probe) {
  constexpr double kHair = 1e-7;
  const Space& space = shape.space;
  const auto repeats = static_cast<std::size_t>(units.repeats);
  Probe all;
  all.x.reshape(space.size(), repeats * probe.size());
  for (std::size_t v = 0; v < space.size(); ++v) {
    for (std::size_t column = 0; column < all.size(); ++column) {
      const double value = probe.x[v][column / repeats];
      const double offset = static_cast<double>(column % repeats) - 0.5 * (units.repeats - 1);
      all.x[v][column] =
          space.integer[v] ? value : space.snap(v, value + kHair * offset * space.length(v, value));
    }
  }
  co_await inner_.evaluate(all);
  probe.outputs.reshape(shape.outputs(), probe.size());
  for (std::size_t k = 0; k < shape.outputs(); ++k) {
    for (std::size_t i = 0; i < probe.size(); ++i) {
      double total = 0;
      for (std::size_t j = 0; j < repeats; ++j) total += all.outputs[k][i * repeats + j];
      probe.outputs[k][i] = total / units.repeats;
    }
  }
}

}  // namespace blemo
