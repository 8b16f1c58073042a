// The logarithm and exponential of vectors of floats, where the likelihood spends most of its time.
// They take about half as long as Highway's.
#pragma once

#include "kernels/lanes.hpp"

namespace augspec::kernels {

/// x = 2^power x fraction, with the fraction between sqrt(1/2) and sqrt(2).
template <class V>
struct Binary {
  V power, fraction;
};

/// For positive normal numbers, to 2e-7 of the result.
template <class V>
AUGSPEC_INLINE V float_log(V x) {
  const Binary<V> binary = split_binary(x);
  const V f = binary.fraction - 1.0F;
  V sum = mul_add(V(-0.0790274637F), f, V(0.126223211F));
  sum = mul_add(sum, f, V(-0.129981834F));
  sum = mul_add(sum, f, V(0.142144957F));
  sum = mul_add(sum, f, V(-0.166412815F));
  // The two halves of the series run side by side.
  V head = mul_add(V(0.200010451F), f, V(-0.250003064F));
  head = mul_add(head, f, V(0.333333307F));
  head = mul_add(head, f, V(-0.5F));
  const V square = f * f;
  return mul_add(binary.power, V(0.693147181F),
                 mul_add(square, mul_add(square * square, sum, head), f));
}

/// To 2e-7 of the result; 0 below -87.7, and infinite above 88.4.
template <class V>
AUGSPEC_INLINE V float_exp(V x) {
  // Adding this rounds to a whole number, and leaves its biased exponent in the lowest bits.
  constexpr float rounder = 0x1.8p23F + 127;
  x = clamp(x, V(-88), V(89));
  const V rounded = mul_add(x, V(1.44269504F), V(rounder));
  const V power = rounded - rounder;
  const V r = mul_add(power, V(-1.42860682e-6F), mul_add(power, V(-0.693145751953125F), x));
  V sum = mul_add(V(0.00138144667F), r, V(0.00836878043F));
  sum = mul_add(sum, r, V(0.0416683942F));
  sum = mul_add(sum, r, V(0.166665201F));
  sum = mul_add(sum, r, V(0.499999934F));
  return (mul_add(sum, r * r, r) + 1.0F) * low_bits_as_exponent(rounded);
}

}  // namespace augspec::kernels
