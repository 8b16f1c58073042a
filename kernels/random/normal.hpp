// Standard normal draws.
#pragma once

#include "kernels/random/philox.hpp"

namespace augspec::kernels {

/// Box and Muller's transform of one block. It reaches 8.5 standard deviations.
template <class V>
AUGSPEC_INLINE V normal(Uniforms<V> u) {
  return sqrt(-2.0 * log(u.first)) * cos_turns(u.second);
}

template <class V>
struct NormalPair {
  V first, second;
};

/// The same, with the independent draw at a right angle to it.
template <class V>
AUGSPEC_INLINE NormalPair<V> normal_pair(Uniforms<V> u) {
  const V radius = sqrt(-2.0 * log(u.first));
  return {radius * cos_turns(u.second), radius * cos_turns(u.second - 0.25)};
}

}  // namespace augspec::kernels
