#pragma once

#include <cstddef>
#include <type_traits>

#include "core/platform.hpp"

// `vectorised` compiles a kernel twice, for the architecture's baseline and for AVX2, and picks at
// run time. Fused multiply-add stays off, so all give the same bits. Kernels are plain loops, or
// take the doubles in a vector as a `Width` and use `Pack`s.
namespace blemo {

// Scratch arrays are padded to whole vectors, which spares the kernels a scalar tail.
constexpr std::size_t padded(std::size_t count) { return (count + 7) & ~std::size_t{7}; }

template <std::size_t kCount>
using Width = std::integral_constant<std::size_t, kCount>;

namespace detail {
template <std::size_t kWidth, class Kernel>
void run(const Kernel& kernel) {
  if constexpr (std::is_invocable_v<Kernel>) {
    kernel();
  } else {
    kernel(Width<kWidth>());
  }
}
template <class Kernel>
BLEMO_FLATTEN BLEMO_NOINLINE void run_portable(const Kernel& kernel) {
  run<2>(kernel);
}
#ifdef BLEMO_FOR_AVX2
template <class Kernel>
BLEMO_FLATTEN BLEMO_FOR_AVX2 void run_avx2(const Kernel& kernel) {
  run<4>(kernel);
}
template <class Kernel>
BLEMO_FLATTEN BLEMO_FOR_AVX512 void run_avx512(const Kernel& kernel) {
  run<8>(kernel);
}
#endif
}  // namespace detail

template <class Kernel>
void vectorised(const Kernel& kernel) {
#ifdef BLEMO_FOR_AVX2
  if (kVectors != Vectors::kBaseline) return detail::run_avx2(kernel);
#endif
  detail::run_portable(kernel);
}

// The same with AVX-512 too, for the few kernels that repay a third compilation.
template <class Kernel>
void widest(const Kernel& kernel) {
#ifdef BLEMO_FOR_AVX512
  if (kVectors == Vectors::kAvx512) return detail::run_avx512(kernel);
#endif
  vectorised(kernel);
}

}  // namespace blemo
