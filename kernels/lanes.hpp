// Arithmetic on a "value": one number on a GPU thread or in the scalar back end, a vector of them
// in the tuned CPU back end (cpu/pack-inl.hpp). Code written with these functions serves all three.
#pragma once

#include <cmath>

#if defined(__CUDACC__)
#define AUGSPEC_INLINE __host__ __device__ __forceinline__
#else
// Generic code must melt into its caller, which alone knows the vector instruction set.
#define AUGSPEC_INLINE inline __attribute__((always_inline))
#endif
#define AUGSPEC_LAMBDA __attribute__((always_inline))

namespace augspec::kernels {

/// Stands in for log(0). Finite, so that sums and differences of it are never NaN.
inline constexpr double log_zero = -1e30;
/// The least argument that a logarithm in double is given.
inline constexpr double tiny = 1e-300;

#define AUGSPEC_UNARY(name)              \
  AUGSPEC_INLINE float name(float x) {   \
    return ::name##f(x);                 \
  }                                      \
  AUGSPEC_INLINE double name(double x) { \
    return ::name(x);                    \
  }
AUGSPEC_UNARY(exp)
AUGSPEC_UNARY(expm1)
AUGSPEC_UNARY(log)
AUGSPEC_UNARY(log1p)
AUGSPEC_UNARY(sqrt)
AUGSPEC_UNARY(floor)
AUGSPEC_UNARY(fabs)
AUGSPEC_UNARY(atan)
#undef AUGSPEC_UNARY

/// cos(2 pi x).
AUGSPEC_INLINE double cos_turns(double x) {
#if defined(__CUDA_ARCH__)
  return ::cospi(2 * x);
#else
  return ::cos(6.283185307179586 * x);
#endif
}

#define AUGSPEC_CHOICES(T)                         \
  AUGSPEC_INLINE T where(bool mask, T yes, T no) { \
    return mask ? yes : no;                        \
  }                                                \
  AUGSPEC_INLINE T min(T a, T b) {                 \
    return a < b ? a : b;                          \
  }                                                \
  AUGSPEC_INLINE T max(T a, T b) {                 \
    return a > b ? a : b;                          \
  }                                                \
  AUGSPEC_INLINE T mul_add(T a, T b, T c) {        \
    return a * b + c;                              \
  }
AUGSPEC_CHOICES(float)
AUGSPEC_CHOICES(double)
#undef AUGSPEC_CHOICES

/// Vector units have a quick one, good to five digits.
template <class V>
AUGSPEC_INLINE V rough_reciprocal(V x) {
  return V(1) / x;
}

AUGSPEC_INLINE bool any(bool mask) {
  return mask;
}

template <class V>
AUGSPEC_INLINE V clamp(V x, V lo, V hi) {
  return min(max(x, lo), hi);
}

/// Calls `body(k)` for k = 0 ... N - 1, unrolled so that arrays indexed by k stay in registers.
template <int N, class Body>
AUGSPEC_INLINE void unrolled(const Body& body) {
  if constexpr (N > 0) {
    unrolled<N - 1>(body);
    body(N - 1);
  }
}

/// How a value type meets memory. Vector types specialise it.
template <class V>
struct Lanes {
  using Scalar = V;
  static constexpr int count = 1;
  template <class T>
  static AUGSPEC_INLINE V load(const T* from) {
    return static_cast<V>(*from);
  }
  template <class T>
  static AUGSPEC_INLINE void store(T* to, V value) {
    *to = static_cast<T>(value);
  }
  /// 0, 1, 2, ... across the lanes.
  static AUGSPEC_INLINE V iota() { return 0; }
};

template <class V>
inline constexpr bool is_single = sizeof(typename Lanes<V>::Scalar) == sizeof(float);

/// The least positive value that is safe to divide by or take the logarithm of.
template <class V>
AUGSPEC_INLINE V smallest() {
  return V(is_single<V> ? 1e-36 : tiny);
}

/// `function` of each lane, for work that vectors cannot share.
template <class V, class Function>
AUGSPEC_INLINE V map_lanes(V x, const Function& function) {
  typename Lanes<V>::Scalar lanes[Lanes<V>::count];
  Lanes<V>::store(&lanes[0], x);
  for (auto& lane : lanes) {
    lane = function(lane);
  }
  return Lanes<V>::load(&lanes[0]);
}

template <class V>
AUGSPEC_INLINE V gather(const float* values, V index) {
  return map_lanes(index, [&](auto k) AUGSPEC_LAMBDA { return values[static_cast<int>(k)]; });
}

/// The last of `count` rising values that is not above x, or the first.
template <class T>
AUGSPEC_INLINE int last_at_or_below(const float* values, int count, T x) {
  int found = 0;
  for (; count > 1; count -= count / 2) {
    found += values[found + count / 2] <= x ? count / 2 : 0;
  }
  return found;
}

/// A compensated (Kahan) sum, worth `high - excess`.
template <class V>
struct Sum {
  V high = V(0);
  V excess = V(0);

  AUGSPEC_INLINE void add(V x) {
    const V y = x - excess;
    const V next = high + y;
    excess = (next - high) - y;
    high = next;
  }
};

/// `factor * exp(exponent)`: a number that neither heavy absorption nor TeV energies can push out
/// of a float's range.
template <class V>
struct Scaled {
  V factor;
  V exponent;
};

template <class V>
AUGSPEC_INLINE Scaled<V> operator+(Scaled<V> a, Scaled<V> b) {
  const V ratio = exp(-fabs(a.exponent - b.exponent));
  return {where(a.exponent > b.exponent, mul_add(b.factor, ratio, a.factor),
                mul_add(a.factor, ratio, b.factor)),
          max(a.exponent, b.exponent)};
}

template <class V>
AUGSPEC_INLINE Scaled<V> scaled_zero() {
  return {V(0), V(log_zero)};
}

/// Zero in the other lanes, with an exponent that cannot swamp a sum.
template <class Mask, class V>
AUGSPEC_INLINE Scaled<V> only_where(Mask mask, Scaled<V> x) {
  return {where(mask, x.factor, V(0)), where(mask, x.exponent, V(log_zero))};
}

template <class V>
AUGSPEC_INLINE V log(Scaled<V> x) {
  return where(x.factor > V(0), log(max(x.factor, smallest<V>())) + x.exponent, V(log_zero));
}

}  // namespace augspec::kernels
