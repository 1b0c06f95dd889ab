#pragma once

#include <atomic>
#include <cstddef>
#include <exception>
#include <mutex>

#include "core/platform.hpp"

namespace blemo {

bool has_openmp();
int default_threads();
std::size_t thread_index();

// Calls body(0) ... body(count - 1). An exception is caught inside the region, cancels the work
// not yet begun, and is thrown again outside it.
template <class Body>
void parallel_for(std::size_t count, int threads, const Body& body) {
  if (threads <= 1 || count <= 1) {
    for (std::size_t i = 0; i < count; ++i) body(i);
    return;
  }
  prepare_threads();
  std::atomic<std::size_t> next = 0;
  std::exception_ptr error;
  std::once_flag first_error;
#pragma omp parallel num_threads(threads)
  {
    try {
      for (std::size_t i = next++; i < count; i = next++) body(i);
    } catch (...) {
      next = count;
      std::call_once(first_error, [&] { error = std::current_exception(); });
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace blemo
