#include "core/parallel.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace blemo {

#ifdef _OPENMP

bool has_openmp() { return true; }
int default_threads() { return omp_get_max_threads(); }
std::size_t thread_index() { return static_cast<std::size_t>(omp_get_thread_num()); }

#else

bool has_openmp() { return false; }
int default_threads() { return 1; }
std::size_t thread_index() { return 0; }

#endif

}  // namespace blemo
