#include "core/simd.hpp"

#include <cstdlib>

namespace blemo {

bool avx2_enabled() {
#ifdef __x86_64__
  static const bool enabled =
      __builtin_cpu_supports("avx2") && std::getenv("BLEMO_NO_AVX2") == nullptr;
  return enabled;
#else
  return false;
#endif
}

}  // namespace blemo
