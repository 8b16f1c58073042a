// A value that carries its derivatives through the one formula that a component has.
#pragma once

#include <type_traits>

#include "kernels/components/gaussian.hpp"

namespace augspec::kernels {

/// `V` is any value of `lanes.hpp`, and `N` the number of derivatives.
template <class V, int N = 1>
struct Dual {
  using Mask = decltype(V() < V());

  V value;
  V slopes[N];

  Dual() = default;
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  // NOLINTNEXTLINE(google-explicit-constructor): numbers stand for values in generic formulae
  AUGSPEC_INLINE Dual(Number number) : Dual(constant(V(number))) {}

  /// The one with this value, whose slope k is `slope(k)`.
  template <class Slope>
  static AUGSPEC_INLINE Dual of(V value, const Slope& slope) {
    Dual x;
    x.value = value;
    unrolled<N>([&](int k) AUGSPEC_LAMBDA { x.slopes[k] = slope(k); });
    return x;
  }
  static AUGSPEC_INLINE Dual constant(V value) {
    return of(value, [](int) AUGSPEC_LAMBDA { return V(0); });
  }
  /// A function of it, from that function's value and derivative.
  [[nodiscard]] AUGSPEC_INLINE Dual chain(V result, V slope) const {
    return of(result, [&](int k) AUGSPEC_LAMBDA { return slope * slopes[k]; });
  }
  /// The same for a function of two.
  static AUGSPEC_INLINE Dual combine(V result, const Dual& a, V by_a, const Dual& b, V by_b) {
    return of(result,
              [&](int k) AUGSPEC_LAMBDA { return mul_add(by_a, a.slopes[k], by_b * b.slopes[k]); });
  }

  friend AUGSPEC_INLINE Dual operator+(Dual a, Dual b) {
    return of(a.value + b.value, [&](int k) AUGSPEC_LAMBDA { return a.slopes[k] + b.slopes[k]; });
  }
  friend AUGSPEC_INLINE Dual operator-(Dual a, Dual b) {
    return of(a.value - b.value, [&](int k) AUGSPEC_LAMBDA { return a.slopes[k] - b.slopes[k]; });
  }
  friend AUGSPEC_INLINE Dual operator*(Dual a, Dual b) {
    return combine(a.value * b.value, a, b.value, b, a.value);
  }
  friend AUGSPEC_INLINE Dual operator/(Dual a, Dual b) {
    const V inverse = V(1) / b.value;
    return combine(a.value * inverse, a, inverse, b, -a.value * inverse * inverse);
  }
  friend AUGSPEC_INLINE Dual operator-(Dual a) { return a.chain(-a.value, V(-1)); }
  friend AUGSPEC_INLINE Mask operator<(Dual a, Dual b) { return a.value < b.value; }
  friend AUGSPEC_INLINE Mask operator>(Dual a, Dual b) { return a.value > b.value; }
  friend AUGSPEC_INLINE Mask operator>=(Dual a, Dual b) { return a.value >= b.value; }

  friend AUGSPEC_INLINE Dual exp(Dual a) {
    const V result = exp(a.value);
    return a.chain(result, result);
  }
  friend AUGSPEC_INLINE Dual expm1(Dual a) {
    const V result = expm1(a.value);
    return a.chain(result, result + V(1));
  }
  friend AUGSPEC_INLINE Dual log(Dual a) { return a.chain(log(a.value), V(1) / a.value); }
  friend AUGSPEC_INLINE Dual log1p(Dual a) {
    return a.chain(log1p(a.value), V(1) / (V(1) + a.value));
  }
  friend AUGSPEC_INLINE Dual sqrt(Dual a) {
    const V result = sqrt(a.value);
    return a.chain(result, V(0.5) / result);
  }
  friend AUGSPEC_INLINE Dual atan(Dual a) {
    return a.chain(atan(a.value), V(1) / (V(1) + a.value * a.value));
  }
  friend AUGSPEC_INLINE Dual floor(Dual a) { return constant(floor(a.value)); }
  friend AUGSPEC_INLINE Dual where(Mask mask, Dual yes, Dual no) {
    return of(where(mask, yes.value, no.value),
              [&](int k) AUGSPEC_LAMBDA { return where(mask, yes.slopes[k], no.slopes[k]); });
  }
  // At a tie these three take the same side as `where(a > b, a, b)` does.
  friend AUGSPEC_INLINE Dual fabs(Dual a) { return where(a.value > V(0), a, -a); }
  friend AUGSPEC_INLINE Dual min(Dual a, Dual b) { return where(a < b, a, b); }
  friend AUGSPEC_INLINE Dual max(Dual a, Dual b) { return where(a > b, a, b); }
  friend AUGSPEC_INLINE Dual mul_add(Dual a, Dual b, Dual c) { return a * b + c; }
};

template <class V, int N>
struct Lanes<Dual<V, N>> {
  using Scalar = typename Lanes<V>::Scalar;
};

template <class V, int N>
AUGSPEC_INLINE Dual<V, N> gather(const float* values, Dual<V, N> index) {
  return Dual<V, N>::constant(gather(values, index.value));
}

/// Its slope is the density at the two ends, which is far quicker than carrying slopes through its
/// series.
template <class V, int N>
AUGSPEC_INLINE Scaled<Dual<V, N>> normal_interval(Dual<V, N> a, Dual<V, N> b, Dual<V, N> width) {
  const Scaled<V> share = normal_interval(a.value, b.value, width.value);
  const auto density = [&](V z) AUGSPEC_LAMBDA {
    return V(inverse_sqrt_two_pi) * exp(clamp(V(-0.5) * z * z - share.exponent, V(-80), V(80)));
  };
  return {Dual<V, N>::combine(share.factor, a, -density(a.value), b, density(b.value)),
          Dual<V, N>::constant(share.exponent)};
}

/// The step of a difference, as a share of the value: near the root of the precision.
template <class V>
inline constexpr double difference_step = is_single<V> ? 3e-4 : 1e-7;

/// Such a function looks its value up in a table, so its slope is a difference.
template <class V, int N, class Function>
AUGSPEC_INLINE Dual<V, N> map_lanes(Dual<V, N> x, const Function& function) {
  const V step = V(difference_step<V>) * x.value;
  const V value = map_lanes(x.value, function);
  return x.chain(value, (map_lanes(x.value + step, function) - value) / step);
}

}  // namespace augspec::kernels
