#pragma once

#include <cstddef>

// Kernels are plain loops. `vectorised` compiles one twice, for the architecture's baseline and
// for AVX2, and picks at run time. Fused multiply-add stays off, so both give the same bits.
namespace blemo {

// Scratch arrays are padded to whole vectors, which spares the kernels a scalar tail.
constexpr std::size_t padded(std::size_t count) { return (count + 7) & ~std::size_t{7}; }

// False where the CPU lacks AVX2 or BLEMO_NO_AVX2 is set.
bool avx2_enabled();

namespace detail {
template <class Kernel>
__attribute__((flatten, noinline)) void run_portable(const Kernel& kernel) {
  kernel();
}
#ifdef __x86_64__
template <class Kernel>
__attribute__((flatten, target("avx2"))) void run_avx2(const Kernel& kernel) {
  kernel();
}
#endif
}  // namespace detail

template <class Kernel>
void vectorised(const Kernel& kernel) {
#ifdef __x86_64__
  if (avx2_enabled()) return detail::run_avx2(kernel);
#endif
  detail::run_portable(kernel);
}

}  // namespace blemo
