#pragma once

#include <cstddef>

#include "core/platform.hpp"

// Kernels are plain loops. `vectorised` compiles one twice, for the architecture's baseline and
// for AVX2, and picks at run time. Fused multiply-add stays off, so both give the same bits.
namespace blemo {

// Scratch arrays are padded to whole vectors, which spares the kernels a scalar tail.
constexpr std::size_t padded(std::size_t count) { return (count + 7) & ~std::size_t{7}; }

namespace detail {
template <class Kernel>
BLEMO_FLATTEN BLEMO_NOINLINE void run_portable(const Kernel& kernel) {
  kernel();
}
#ifdef BLEMO_FOR_AVX2
template <class Kernel>
BLEMO_FLATTEN BLEMO_FOR_AVX2 void run_avx2(const Kernel& kernel) {
  kernel();
}
#endif
}  // namespace detail

template <class Kernel>
void vectorised(const Kernel& kernel) {
#ifdef BLEMO_FOR_AVX2
  if (avx2_enabled()) return detail::run_avx2(kernel);
#endif
  detail::run_portable(kernel);
}

}  // namespace blemo
