#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "model/row.hpp"
#include "runtime/snapshot.hpp"

template <class T>
struct pybind11::detail::type_caster<blemo::Pooled<T>> : list_caster<blemo::Pooled<T>, T> {};

namespace blemo {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

void bind_evaluators(py::module_& module);
void bind_methods(py::module_& module);
void bind_known_answers(py::module_& module);
void bind_kernels(py::module_& module);

inline std::size_t extent(const py::array& array, int axis) {
  return static_cast<std::size_t>(array.shape(axis));
}

inline void require_shape(bool holds, const std::string& what) {
  if (!holds) throw py::value_error(what + " has the wrong shape");
}

inline Rows<const double> rows_of(const Array& array) { return {array.data(), extent(array, 1)}; }

inline Array to_array(ConstSpan values) {
  return Array(static_cast<py::ssize_t>(values.size()), values.data());
}

inline py::object array_or_none(ConstSpan values) {
  return values.empty() ? py::object(py::none()) : to_array(values);
}

inline Array to_array(const Table& table) {
  return Array({table.size(), table.width()}, table.values().data());
}

inline Table to_table(const Array& array, std::size_t width) {
  require_shape(array.ndim() == 2 && extent(array, 1) == width, "the table");
  return Table(width, Vector(array.data(), array.data() + array.size()));
}

inline py::dict to_dict(const Snapshot& snapshot) {
  py::dict entries;
  for (const auto& [name, values] : snapshot) entries[name.c_str()] = to_array(values);
  return entries;
}

inline Snapshot to_snapshot(const py::object& entries) {
  Snapshot snapshot;
  for (const auto& [name, array] : entries.cast<std::map<std::string, Array>>())
    snapshot[name].assign(array.data(), array.data() + array.size());
  return snapshot;
}

}  // namespace blemo
