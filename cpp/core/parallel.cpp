#include "core/parallel.hpp"

#ifdef _OPENMP
#include <omp.h>
#include <pthread.h>
#endif

namespace blemo {

#ifdef _OPENMP

bool has_openmp() { return true; }
int default_threads() { return omp_get_max_threads(); }
std::size_t thread_index() { return static_cast<std::size_t>(omp_get_thread_num()); }

void prepare_threads() {
  // A forked child would wait for ever on pool threads that it did not inherit. Dissolving the
  // pool first lets parent and child each start a new one.
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
}

#else

bool has_openmp() { return false; }
int default_threads() { return 1; }
std::size_t thread_index() { return 0; }
void prepare_threads() {}

#endif

}  // namespace blemo
