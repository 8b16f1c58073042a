// `Pack`: a Highway vector with the arithmetic of `lanes.hpp`. Highway includes this file once for
// each instruction set, which is why its guard toggles.
#if defined(AUGSPEC_PACK_INL_HPP) == defined(HWY_TARGET_TOGGLE)
#ifdef AUGSPEC_PACK_INL_HPP
#undef AUGSPEC_PACK_INL_HPP
#else
#define AUGSPEC_PACK_INL_HPP
#endif

#include <hwy/highway.h>

#include <hwy/contrib/math/math-inl.h>

#include "kernels/cpu/twin.hpp"

#undef AUGSPEC_HAS_VECTORS
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
#define AUGSPEC_HAS_VECTORS 0
namespace augspec::kernels::HWY_NAMESPACE {
template <class T>
using Pack = T;
template <class T>
using Twins = T;
}  // namespace augspec::kernels::HWY_NAMESPACE
#else
#define AUGSPEC_HAS_VECTORS 1

// These functions carry the instruction set, and the generic code that calls them does not. They
// are not forced inline, since that would fail there; a flattened entry point gathers both.
#undef AUGSPEC_PACK
#define AUGSPEC_PACK HWY_ATTR inline

HWY_BEFORE_NAMESPACE();
namespace augspec::kernels::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

template <class T>
using Tag = hn::ScalableTag<T>;

// The vectors in these types are `mutable` for speed: GCC keeps a `const` struct in memory, not in
// registers, unless it has such a member.

template <class T>
struct Mask {
  mutable hn::Mask<Tag<T> > raw;

  friend AUGSPEC_PACK Mask operator&&(Mask a, Mask b) { return {hn::And(a.raw, b.raw)}; }
  friend AUGSPEC_PACK Mask operator||(Mask a, Mask b) { return {hn::Or(a.raw, b.raw)}; }
  friend AUGSPEC_PACK Mask operator!(Mask a) { return {hn::Not(a.raw)}; }
  friend AUGSPEC_PACK bool any(Mask a) { return !hn::AllFalse(Tag<T>(), a.raw); }
};

template <class T>
struct Pack {
  using Raw = hn::Vec<Tag<T> >;
  mutable Raw raw;

  Pack() = default;
  // NOLINTBEGIN(google-explicit-constructor): numbers stand for vectors in generic formulae
  AUGSPEC_PACK Pack(Raw vector) : raw(vector) {}
  template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number> > >
  AUGSPEC_PACK Pack(Number number) : raw(hn::Set(Tag<T>(), static_cast<T>(number))) {}
  // NOLINTEND(google-explicit-constructor)

  friend AUGSPEC_PACK Pack operator+(Pack a, Pack b) { return hn::Add(a.raw, b.raw); }
  friend AUGSPEC_PACK Pack operator-(Pack a, Pack b) { return hn::Sub(a.raw, b.raw); }
  friend AUGSPEC_PACK Pack operator*(Pack a, Pack b) { return hn::Mul(a.raw, b.raw); }
  friend AUGSPEC_PACK Pack operator/(Pack a, Pack b) { return hn::Div(a.raw, b.raw); }
  friend AUGSPEC_PACK Pack operator-(Pack a) { return hn::Neg(a.raw); }
  friend AUGSPEC_PACK Mask<T> operator<(Pack a, Pack b) { return {hn::Lt(a.raw, b.raw)}; }
  friend AUGSPEC_PACK Mask<T> operator>(Pack a, Pack b) { return {hn::Gt(a.raw, b.raw)}; }
  friend AUGSPEC_PACK Mask<T> operator<=(Pack a, Pack b) { return {hn::Le(a.raw, b.raw)}; }
  friend AUGSPEC_PACK Mask<T> operator>=(Pack a, Pack b) { return {hn::Ge(a.raw, b.raw)}; }

  friend AUGSPEC_PACK Pack where(Mask<T> mask, Pack yes, Pack no) {
    return hn::IfThenElse(mask.raw, yes.raw, no.raw);
  }
  friend AUGSPEC_PACK Pack min(Pack a, Pack b) { return hn::Min(a.raw, b.raw); }
  friend AUGSPEC_PACK Pack max(Pack a, Pack b) { return hn::Max(a.raw, b.raw); }
  friend AUGSPEC_PACK Pack mul_add(Pack a, Pack b, Pack c) {
    return hn::MulAdd(a.raw, b.raw, c.raw);
  }
  friend AUGSPEC_PACK Pack fabs(Pack a) { return hn::Abs(a.raw); }
  friend AUGSPEC_PACK Pack floor(Pack a) { return hn::Floor(a.raw); }
  friend AUGSPEC_PACK Pack sqrt(Pack a) { return hn::Sqrt(a.raw); }
  friend AUGSPEC_PACK Pack exp(Pack a) {
    if constexpr (sizeof(T) == sizeof(float)) {
      return float_exp(a);
    } else {
      return hn::Exp(Tag<T>(), a.raw);
    }
  }
  friend AUGSPEC_PACK Pack expm1(Pack a) { return hn::Expm1(Tag<T>(), a.raw); }
  friend AUGSPEC_PACK Pack log(Pack a) {
    if constexpr (sizeof(T) == sizeof(float)) {
      return float_log(a);
    } else {
      return hn::Log(Tag<T>(), a.raw);
    }
  }
  friend AUGSPEC_PACK Pack rough_reciprocal(Pack a) {
    if constexpr (sizeof(T) == sizeof(float)) {
      const Pack guess = hn::ApproximateReciprocal(a.raw);
      return guess * mul_add(-a, guess, 2);
    } else {
      return 1 / a;
    }
  }
  friend AUGSPEC_PACK Pack atan(Pack a) { return hn::Atan(Tag<T>(), a.raw); }
  friend AUGSPEC_PACK Pack log1p(Pack a) { return hn::Log1p(Tag<T>(), a.raw); }
  friend AUGSPEC_PACK Pack cos_turns(Pack a) {
    return hn::Cos(Tag<T>(), (a * 6.283185307179586).raw);
  }
};

AUGSPEC_PACK Binary<Pack<float> > split_binary(Pack<float> x) {
  const Tag<float> d;
  const Tag<std::int32_t> di;
  const auto bits = hn::BitCast(di, x.raw);
  const auto power = hn::ShiftRight<23>(hn::Sub(bits, hn::Set(di, 0x3f3504f3)));  // sqrt(1/2)
  return {hn::ConvertTo(d, power), hn::BitCast(d, hn::Sub(bits, hn::ShiftLeft<23>(power)))};
}

AUGSPEC_PACK Pack<float> low_bits_as_exponent(Pack<float> x) {
  return hn::BitCast(Tag<float>(), hn::ShiftLeft<23>(hn::BitCast(Tag<std::int32_t>(), x.raw)));
}

/// Two vectors, unless one holds 16 lanes.
template <class T>
using Twins = std::conditional_t<(hn::MaxLanes(Tag<T>()) < 16), Twin<Pack<T> >, Pack<T> >;

/// Philox's words, one for each lane of a `Pack<double>`.
struct Words {
  using D = Tag<std::uint64_t>;
  mutable hn::Vec<D> raw;

  AUGSPEC_PACK explicit Words(hn::Vec<D> vector) : raw(vector) {}
  AUGSPEC_PACK explicit Words(std::uint64_t word) : raw(hn::Set(D(), word)) {}

  friend AUGSPEC_PACK Words operator^(Words a, Words b) { return Words(hn::Xor(a.raw, b.raw)); }
  friend AUGSPEC_PACK Words operator>>(Words a, int bits) {
    return Words(hn::ShiftRightSame(a.raw, bits));
  }
  friend AUGSPEC_PACK Words multiply_low_halves(Words a, Words b) {
    const Tag<std::uint32_t> halves;
    return Words(hn::MulEven(hn::BitCast(halves, a.raw), hn::BitCast(halves, b.raw)));
  }
};

template <class T>
struct PackLanes {
  using Scalar = T;
  static constexpr int count = static_cast<int>(hn::MaxLanes(Tag<T>()));

  template <class From>
  static AUGSPEC_PACK Pack<T> load(const From* from) {
    if constexpr (std::is_same_v<From, T>) {
      return hn::LoadU(Tag<T>(), from);
    } else if constexpr (sizeof(From) < sizeof(T)) {
      return hn::PromoteTo(Tag<T>(), hn::LoadU(hn::Rebind<From, Tag<T> >(), from));
    } else {
      const hn::Half<Tag<T> > half;
      return hn::Combine(Tag<T>(), hn::DemoteTo(half, hn::LoadU(Tag<From>(), from + count / 2)),
                         hn::DemoteTo(half, hn::LoadU(Tag<From>(), from)));
    }
  }
  template <class To>
  static AUGSPEC_PACK void store(To* to, Pack<T> value) {
    if constexpr (std::is_same_v<To, T>) {
      hn::StoreU(value.raw, Tag<T>(), to);
    } else if constexpr (sizeof(To) < sizeof(T)) {
      const hn::Rebind<To, Tag<T> > narrow;
      hn::StoreU(hn::DemoteTo(narrow, value.raw), narrow, to);
    } else {
      const hn::Half<Tag<T> > half;
      hn::StoreU(hn::PromoteTo(Tag<To>(), hn::LowerHalf(half, value.raw)), Tag<To>(), to);
      hn::StoreU(hn::PromoteTo(Tag<To>(), hn::UpperHalf(half, value.raw)), Tag<To>(),
                 to + count / 2);
    }
  }
  static AUGSPEC_PACK Pack<T> iota() {
    static constexpr T numbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load(&numbers[0]);
  }
};

struct PackUniforms {
  /// The scalar source's number, bit for bit: 52 bits as a fraction in [1, 2), moved into (0, 1).
  static AUGSPEC_PACK Pack<double> to_uniform(Words high, Words low) {
    const auto fraction = hn::Or(hn::ShiftRight<12>(hn::ShiftLeft<32>(high.raw)),
                                 hn::ShiftRight<44>(hn::ShiftLeft<32>(low.raw)));
    const auto bits = hn::Or(fraction, Words(0x3ff0000000000000U).raw);
    return Pack<double>(hn::BitCast(Tag<double>(), bits)) - (1 - 0x1p-53);
  }
  static AUGSPEC_PACK Uniforms<Pack<double> > draw(const Purpose& purpose, std::uint32_t block) {
    static constexpr std::uint64_t offsets[] = {0, 1, 2, 3, 4, 5, 6, 7};
    const auto counter = purpose.counter(block);
    const Words chains(hn::Add(Words(counter.d).raw, hn::LoadU(Words::D(), &offsets[0])));
    const auto bits = philox_rounds<Words>(
        {Words(counter.a), Words(counter.b), Words(counter.c), chains}, purpose.key);
    return {to_uniform(bits.a, bits.b), to_uniform(bits.c, bits.d)};
  }
};

}  // namespace augspec::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

namespace augspec::kernels {
template <class T>
struct Lanes<HWY_NAMESPACE::Pack<T> > : HWY_NAMESPACE::PackLanes<T> {};
template <>
struct UniformSource<HWY_NAMESPACE::Pack<double> > : HWY_NAMESPACE::PackUniforms {};
}  // namespace augspec::kernels

#endif  // vectors
#endif  // toggling guard
