#pragma once

// Kernels are plain loops, compiled once for the baseline and once more for AVX2. AVX-512 gains
// too little for a third set.
#if defined(__GNUC__) && defined(__x86_64__) && !defined(ROBINCAR_BASELINE_ONLY)
#define ROBINCAR_DISPATCH
#endif

#if defined(__GNUC__)
#define ROBINCAR_INLINE inline __attribute__((always_inline))
// For a large function that kernels call. `vectorized` would otherwise copy it into each of them,
// which gains nothing and takes minutes to compile.
#define ROBINCAR_OUTLINE __attribute__((noinline))
#else
#define ROBINCAR_INLINE inline
#define ROBINCAR_OUTLINE
#endif

// Promises that a loop's arrays do not overlap. Unlike `omp simd`, it lets GCC keep structs in
// registers.
#if defined(__GNUC__) && !defined(__clang__)
#define ROBINCAR_INDEPENDENT _Pragma("GCC ivdep")
#else
#define ROBINCAR_INDEPENDENT
#endif

namespace robincar::detail {

#ifdef ROBINCAR_DISPATCH
template <class Kernel>
__attribute__((target("avx2,fma,bmi2"), flatten)) void run_with_avx2(const Kernel& kernel) {
  kernel();
}
#endif

ROBINCAR_INLINE void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address, 0, 2);
#endif
}

// Runs `kernel`, and all that can be inlined into it, with the processor's vector instructions.
template <class Kernel>
void vectorized(const Kernel& kernel) {
#ifdef ROBINCAR_DISPATCH
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi2"))
    return run_with_avx2(kernel);
#endif
  kernel();
}

}  // namespace robincar::detail
