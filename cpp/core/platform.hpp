#pragma once

// All that is specific to an operating system, a compiler or a processor. The rest of the core is
// standard C++20 and OpenMP.

#include <atomic>

#if defined(__GNUC__)  // Clang too.
#define BLEMO_NOINLINE __attribute__((noinline))
#define BLEMO_FLATTEN __attribute__((flatten))
#else
#define BLEMO_NOINLINE
#define BLEMO_FLATTEN
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define BLEMO_FOR_AVX2 __attribute__((target("avx2")))
#endif

namespace blemo {

// False where the CPU lacks AVX2 or BLEMO_NO_AVX2 is set.
bool avx2_enabled();

// To be called by a thread before it opens a parallel region. Makes fork() safe afterwards, and
// lets idle threads sleep.
void prepare_threads();

// While it lives, Ctrl-C and a request to terminate raise a flag that native threads can see, if
// they have a handler. That handler is still called. For the main thread only; watches may nest.
class InterruptWatch {
 public:
  InterruptWatch();
  InterruptWatch(const InterruptWatch&) = delete;
  InterruptWatch& operator=(const InterruptWatch&) = delete;
  ~InterruptWatch();

  static const std::atomic<bool>& flag();
};

}  // namespace blemo
