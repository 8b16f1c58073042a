// Choosing among the versions of a function that Highway has built. Highway's own chooser is in its
// shared library, which in version 1.0 spends 4 ms on a timer whenever it is loaded.
#pragma once

#include <type_traits>

namespace augspec::kernels {

enum class InstructionSet {
  baseline,  ///< What the compiler assumes. On 64-bit Arm that has vectors.
  avx2,
  avx512,
};

/// The best that this CPU has.
inline InstructionSet best_instruction_set() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
      __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("aes")) {
    return __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512bw")
               ? InstructionSet::avx512
               : InstructionSet::avx2;
  }
#endif
  return InstructionSet::baseline;
}

/// A version that was not built is null.
template <class Function>
Function version_for(InstructionSet set, Function baseline, std::type_identity_t<Function> avx2,
                     std::type_identity_t<Function> avx512) {
  if (set == InstructionSet::avx512 && avx512 != nullptr) {
    return avx512;
  }
  return set != InstructionSet::baseline && avx2 != nullptr ? avx2 : baseline;
}

#define AUGSPEC_DISPATCH(set, name) \
  version_for(set, &HWY_STATIC_DISPATCH(name), HWY_CHOOSE_AVX2(name), HWY_CHOOSE_AVX3(name))

}  // namespace augspec::kernels
