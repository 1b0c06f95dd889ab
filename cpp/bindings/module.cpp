#include "bindings/bindings.hpp"
#include "core/parallel.hpp"
#include "core/platform.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The native core of blemo. Private: its names may change in any release.";
  module.def("has_openmp", blemo::has_openmp);
  module.def("vector_width", [] { return 2 << static_cast<int>(blemo::kVectors); });
  module.def("default_threads", blemo::default_threads);
  blemo::bind_evaluators(module);
  blemo::bind_methods(module);
  blemo::bind_known_answers(module);
  blemo::bind_kernels(module);
}
