// `Twin`: two vectors as one value. Their instructions alternate, so that the CPU has work from one
// while the other waits for a result.
#pragma once

#include <type_traits>

#include "kernels/cpu/float_math.hpp"
#include "kernels/random/philox.hpp"

namespace augspec::kernels {

template <class M>
struct TwinMask {
  M a, b;

  friend AUGSPEC_INLINE TwinMask operator&&(TwinMask x, TwinMask y) {
    return {x.a && y.a, x.b && y.b};
  }
  friend AUGSPEC_INLINE TwinMask operator||(TwinMask x, TwinMask y) {
    return {x.a || y.a, x.b || y.b};
  }
  friend AUGSPEC_INLINE TwinMask operator!(TwinMask x) { return {!x.a, !x.b}; }
  friend AUGSPEC_INLINE bool any(TwinMask x) { return any(x.a || x.b); }
};

template <class V>
struct Twin {
  using Mask = TwinMask<decltype(V() < V())>;
  V a, b;

  Twin() = default;
  AUGSPEC_INLINE Twin(V first, V second) : a(first), b(second) {}
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
  // NOLINTNEXTLINE(google-explicit-constructor): numbers stand for vectors in generic formulae
  AUGSPEC_INLINE Twin(Number number) : a(number), b(a) {}

#define AUGSPEC_OPERATOR(Result, symbol)                         \
  friend AUGSPEC_INLINE Result operator symbol(Twin x, Twin y) { \
    return {x.a symbol y.a, x.b symbol y.b};                     \
  }
  AUGSPEC_OPERATOR(Twin, +)
  AUGSPEC_OPERATOR(Twin, -)
  AUGSPEC_OPERATOR(Twin, *)
  AUGSPEC_OPERATOR(Twin, /)
  AUGSPEC_OPERATOR(Mask, <)
  AUGSPEC_OPERATOR(Mask, >)
  AUGSPEC_OPERATOR(Mask, <=)
  AUGSPEC_OPERATOR(Mask, >=)
#undef AUGSPEC_OPERATOR

#define AUGSPEC_FUNCTION(name)              \
  friend AUGSPEC_INLINE Twin name(Twin x) { \
    return {name(x.a), name(x.b)};          \
  }
  AUGSPEC_FUNCTION(fabs)
  AUGSPEC_FUNCTION(floor)
  AUGSPEC_FUNCTION(sqrt)
  AUGSPEC_FUNCTION(expm1)
  AUGSPEC_FUNCTION(log1p)
  AUGSPEC_FUNCTION(atan)
  AUGSPEC_FUNCTION(cos_turns)
  AUGSPEC_FUNCTION(rough_reciprocal)
  AUGSPEC_FUNCTION(low_bits_as_exponent)
#undef AUGSPEC_FUNCTION

  friend AUGSPEC_INLINE Twin operator-(Twin x) {
    return {-x.a, -x.b};
  }
  friend AUGSPEC_INLINE Twin where(Mask mask, Twin yes, Twin no) {
    return {where(mask.a, yes.a, no.a), where(mask.b, yes.b, no.b)};
  }
  friend AUGSPEC_INLINE Twin min(Twin x, Twin y) {
    return {min(x.a, y.a), min(x.b, y.b)};
  }
  friend AUGSPEC_INLINE Twin max(Twin x, Twin y) {
    return {max(x.a, y.a), max(x.b, y.b)};
  }
  friend AUGSPEC_INLINE Twin mul_add(Twin x, Twin y, Twin z) {
    return {mul_add(x.a, y.a, z.a), mul_add(x.b, y.b, z.b)};
  }
  friend AUGSPEC_INLINE Binary<Twin> split_binary(Twin x) {
    const Binary<V> first = split_binary(x.a);
    const Binary<V> second = split_binary(x.b);
    return {{first.power, second.power}, {first.fraction, second.fraction}};
  }
  friend AUGSPEC_INLINE Twin log(Twin x) {
    if constexpr (is_single<V>) {
      return float_log(x);
    } else {
      return {log(x.a), log(x.b)};
    }
  }
  friend AUGSPEC_INLINE Twin exp(Twin x) {
    if constexpr (is_single<V>) {
      return float_exp(x);
    } else {
      return {exp(x.a), exp(x.b)};
    }
  }
};

template <class V>
struct Lanes<Twin<V>> {
  using Scalar = typename Lanes<V>::Scalar;
  static constexpr int half = Lanes<V>::count;
  static constexpr int count = 2 * half;

  template <class T>
  static AUGSPEC_INLINE Twin<V> load(const T* from) {
    return {Lanes<V>::load(from), Lanes<V>::load(from + half)};
  }
  template <class T>
  static AUGSPEC_INLINE void store(T* to, Twin<V> value) {
    Lanes<V>::store(to, value.a);
    Lanes<V>::store(to + half, value.b);
  }
  static AUGSPEC_INLINE Twin<V> iota() { return {Lanes<V>::iota(), Lanes<V>::iota() + half}; }
};

template <class V>
struct UniformSource<Twin<V>> {
  static AUGSPEC_INLINE Uniforms<Twin<V>> draw(Purpose purpose, std::uint32_t block) {
    const Uniforms<V> a = UniformSource<V>::draw(purpose, block);
    purpose.chain += Lanes<V>::count;
    const Uniforms<V> b = UniformSource<V>::draw(purpose, block);
    return {{a.first, b.first}, {a.second, b.second}};
  }
};

}  // namespace augspec::kernels
