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

// Reaching it takes no call, as it otherwise would in a module. glibc then needs all of the
// module's thread-local data to fit a small reserve, so anything larger than a few words goes
// behind a pointer.
#if defined(__GLIBC__) && defined(__GNUC__)
#define BLEMO_THREAD_LOCAL __attribute__((tls_model("initial-exec"))) thread_local
#else
#define BLEMO_THREAD_LOCAL thread_local
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define BLEMO_FOR_AVX2 __attribute__((target("avx2")))
#define BLEMO_FOR_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw")))
#endif

namespace blemo {

// A vector in GCC's and Clang's sense, which may lie over any memory of its alignment.
template <class T, unsigned kCount>
struct PackOf {
  using Type __attribute__((vector_size(kCount * sizeof(T)), may_alias)) = T;
};
template <class T, unsigned kCount>
using Pack = typename PackOf<T, kCount>::Type;

// The widest that the CPU has, unless BLEMO_NO_AVX2 or BLEMO_NO_AVX512 is set.
enum class Vectors : unsigned char { kBaseline, kAvx2, kAvx512 };
extern const Vectors kVectors;

// To be called by a thread before it opens a parallel region. Makes fork() safe afterwards, and
// lets idle threads sleep.
void prepare_threads();

// Hands the heap's free pages back to the system, where the C library can.
void trim_heap();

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
