#pragma once

#include "core/matrix.hpp"

namespace blemo {

// Of a number that is not negative. It is far faster than std::fmod.
inline double fraction_of(double value) {
  return value - static_cast<double>(static_cast<std::int64_t>(value));
}

// Steps whose multiples, modulo 1, fill a cube evenly however many are taken: powers of the root of
// x^(d+1) = x + 1 (Roberts, 2018).
inline Vector even_strides(std::size_t dimensions) {
  static constexpr auto kRootFor = [](std::size_t count) {
    double root = 2;
    for (int i = 0; i < 40; ++i) root = std::pow(1 + root, 1 / static_cast<double>(count + 1));
    return root;
  };
  static const std::array<double, 32> known_roots = [] {
    std::array<double, 32> roots{};
    for (std::size_t count = 0; count < roots.size(); ++count) roots[count] = kRootFor(count);
    return roots;
  }();
  const double root =
      dimensions < known_roots.size() ? known_roots[dimensions] : kRootFor(dimensions);
  Vector strides;
  for (std::size_t j = 1; j <= dimensions; ++j)
    strides.push_back(std::pow(root, -static_cast<double>(j)));
  return strides;
}

}  // namespace blemo
