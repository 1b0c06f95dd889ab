#include "model/coding.hpp"

namespace blemo {

void Coding::add_ratio(Index variable, double low, double high) {
  assert(0 < low && low <= high);
  entries_.push_back({variable, true, {low, high}});
}

void Coding::add_list(Index variable, Vector values) {
  assert(!values.empty() && std::ranges::is_sorted(values));
  entries_.push_back({variable, false, std::move(values)});
}

void Coding::mark_logarithms(Space& space) const {
  for (const Entry& entry : entries_) space.logarithmic[entry.variable] = entry.is_ratio;
}

double Coding::Entry::decode(double code) const {
  if (!is_ratio) {
    const auto last = static_cast<double>(values.size() - 1);
    return values[static_cast<std::size_t>(code > 0 ? std::min(std::round(code), last) : 0)];
  }
  // A bound is given back as it was written.
  if (code <= std::log(values[0])) return values[0];
  if (code >= std::log(values[1])) return values[1];
  return std::clamp(std::exp(code), values[0], values[1]);
}

double Coding::Entry::encode(double value) const {
  if (!std::isfinite(value)) return value;
  if (is_ratio) {
    // A value that came from a code must give itself back.
    const double code = std::log(std::clamp(value, values[0], values[1]));
    for (const double near : {code, std::nextafter(code, -1e300), std::nextafter(code, 1e300)}) {
      if (near >= std::log(values[0]) && near <= std::log(values[1]) && decode(near) == value)
        return near;
    }
    return code;
  }
  const auto nearest =
      std::ranges::min_element(values, {}, [&](double listed) { return std::abs(listed - value); });
  return static_cast<double>(nearest - values.begin());
}

void Coding::decode(Rows<double> points, std::size_t count) const {
  for (const Entry& entry : entries_) {
    for (double& value : Span(points[entry.variable], count)) value = entry.decode(value);
  }
}

void Coding::encode(Rows<double> points, std::size_t count) const {
  for (const Entry& entry : entries_) {
    for (double& value : Span(points[entry.variable], count)) value = entry.encode(value);
  }
}

void Coding::rescale_slopes(Rows<const double> values, Rows<double> slopes,
                            std::size_t count) const {
  for (const Entry& entry : entries_) {
    for (std::size_t i = 0; i < count && entry.is_ratio; ++i)
      slopes[entry.variable][i] *= values[entry.variable][i];
  }
}

Vector Coding::decoded(ConstSpan point) const {
  Vector values = to_vector(point);
  if (!values.empty()) decode({values.data(), 1}, 1);
  return values;
}

}  // namespace blemo
