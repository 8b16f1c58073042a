#pragma once

#include "kernels/components/gaussian.hpp"

namespace augspec::kernels {

/// The integral of (1 + t^2 / nu)^(-(nu + 1) / 2) from `start` >= 0 over `length`, by three-point
/// Gauss rules on pieces that grow away from the centre. Good to 1e-6.
template <class V>
AUGSPEC_INLINE V student_integral(V start, V length, V nu) {
  V sum(0);
  while (any(length > V(0))) {
    const V width = min(length, V(0.25) * max(start, V(1)));
    const auto density = [&](double place) AUGSPEC_LAMBDA {
      const V t = mul_add(V(place), width, start);
      return exp(V(-0.5) * (nu + V(1)) * log1p(t * t / nu));
    };
    sum = sum + width * (V(5.0 / 18) * (density(0.1127016653792583) + density(0.8872983346207417)) +
                         V(8.0 / 18) * density(0.5));
    start = start + width;
    length = length - width;
  }
  return sum;
}

/// Gamma((nu + 1) / 2) / (Gamma(nu / 2) sqrt(pi nu)), by a series at nu + 16 and the recurrence.
template <class V>
AUGSPEC_INLINE V student_peak(V nu) {
  const V r = V(1) / (nu + V(16));
  V peak = V(inverse_sqrt_two_pi) * exp(r * (V(-0.25) + r * r * (V(1.0 / 24) - V(0.05) * r * r))) /
           sqrt(nu * r);
  for (int k = 0; k < 16; k += 2) {
    peak = peak * (nu + V(k)) / (nu + V(k + 1));
  }
  return peak;
}

struct Student : Component {
  static constexpr ComponentInfo info = {
      "student",
      ComponentKind::line,
      "K x Student's t density of scale Sigma, with Dof degrees of freedom",
      {line_energy, line_sigma, {"Dof", "", 0.01, 1e6, fixed_at(4), true}, line_norm}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return line_share(offsets_of(p, bin, V(1)), p[1], [&](V a, V b, V width) AUGSPEC_LAMBDA {
      return Scaled<V>{
          student_peak(p[2]) * (student_integral(max(a, V(0)), clamp(b, V(0), width), p[2]) +
                                student_integral(max(-b, V(0)), clamp(-a, V(0), width), p[2])),
          V(0)};
    });
  }
};

}  // namespace augspec::kernels
