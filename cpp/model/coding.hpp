#pragma once

#include "core/space.hpp"

namespace blemo {

// How one level's variables, as a search has them, become the values that the model gets. A search
// has the logarithm of a variable that goes by ratio, and the index of one from a list.
class Coding {
 public:
  void add_ratio(Index variable, double low, double high);
  void add_list(Index variable, Vector values);  // In rising order.

  bool empty() const { return entries_.empty(); }

  void mark_logarithms(Space& space) const;

  // These work in place, on a row per variable and a column per point.
  void decode(Rows<double> points, std::size_t count) const;
  // A value that is not on a list gets the index of the nearest.
  void encode(Rows<double> points, std::size_t count) const;
  // Turns slopes along the model's values into slopes along the search's.
  void rescale_slopes(Rows<const double> values, Rows<double> slopes, std::size_t count) const;

  Vector decoded(ConstSpan point) const;

 private:
  struct Entry {
    Index variable;
    bool is_ratio;
    Vector values;  // For a ratio, its two bounds.

    double decode(double code) const;
    double encode(double value) const;
  };

  std::vector<Entry> entries_;
};

}  // namespace blemo
