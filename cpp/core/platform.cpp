#include "core/platform.hpp"

#include <array>
#include <csignal>
#include <cstdlib>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifdef __GLIBC__
#include <malloc.h>
#endif
#if __has_include(<unistd.h>)
#include <pthread.h>
#define BLEMO_POSIX
#endif

namespace blemo {
namespace {

std::atomic<bool> is_interrupted = false;
int open_watches = 0;

#ifdef BLEMO_POSIX
struct WatchedSignal {
  int number;
  struct sigaction previous;
};
std::array<WatchedSignal, 2> watched = {{{SIGINT, {}}, {SIGTERM, {}}}};

void note_signal(int number) {
  watched[number == SIGINT ? 0 : 1].previous.sa_handler(number);
  is_interrupted = true;
}

void begin_watching() {
  for (WatchedSignal& signal : watched) {
    struct sigaction action = {};
    sigaction(signal.number, nullptr, &action);
    if ((action.sa_flags & SA_SIGINFO) != 0 || action.sa_handler == SIG_DFL ||
        action.sa_handler == SIG_IGN || action.sa_handler == note_signal)
      continue;
    signal.previous = action;
    action.sa_handler = note_signal;
    sigaction(signal.number, &action, nullptr);
  }
}

// A handler that the model has set in the meantime stays.
void end_watching() {
  for (const WatchedSignal& signal : watched) {
    struct sigaction action = {};
    sigaction(signal.number, nullptr, &action);
    if (action.sa_handler == note_signal) sigaction(signal.number, &signal.previous, nullptr);
  }
}
#else
void begin_watching() {}
void end_watching() {}
#endif

Vectors widest_vectors() noexcept {
#ifdef BLEMO_FOR_AVX2
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || std::getenv("BLEMO_NO_AVX2") != nullptr)
    return Vectors::kBaseline;
  // Processors from before VBMI2 lower their clock for AVX-512.
  const bool has_avx512 =
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vbmi2");
  return has_avx512 && std::getenv("BLEMO_NO_AVX512") == nullptr ? Vectors::kAvx512
                                                                 : Vectors::kAvx2;
#else
  return Vectors::kBaseline;
#endif
}

}  // namespace

const Vectors kVectors = widest_vectors();

void trim_heap() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

void prepare_threads() {
#if defined(_OPENMP) && defined(KMP_VERSION_MAJOR)
  // LLVM's runtime sees to fork() itself. Its idle threads would spin for 200 ms.
  static const bool is_users_choice =
      std::getenv("KMP_BLOCKTIME") != nullptr || std::getenv("OMP_WAIT_POLICY") != nullptr;
  if (!is_users_choice) kmp_set_blocktime(0);
#elif defined(_OPENMP) && defined(BLEMO_POSIX)
  // A forked child would wait for ever on pool threads that it did not inherit. Dissolving the
  // pool first lets parent and child each start a new one.
  [[maybe_unused]] static const int registered =
      pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
}

InterruptWatch::InterruptWatch() {
  is_interrupted = false;
  if (open_watches++ == 0) begin_watching();
}

InterruptWatch::~InterruptWatch() {
  if (--open_watches == 0) end_watching();
}

const std::atomic<bool>& InterruptWatch::flag() { return is_interrupted; }

}  // namespace blemo
