#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

/// The integral of E^-index from E = exp(log_lo) over `log_width` in log E.
template <class V>
AUGSPEC_INLINE Scaled<V> power_integral(V index, V log_lo, V log_width) {
  // exp(slope x middle) x width x sinh(h) / h, which has no trouble at index = 1.
  const V slope = V(1) - index;
  const V h = fabs(V(0.5) * slope * log_width);
  const V s = h * h;
  Scaled<V> result = {
      log_width * (V(1) + s * (V(1.0 / 6) + s * (V(1.0 / 120) + s * V(1.0 / 5040)))),
      slope * mul_add(V(0.5), log_width, log_lo)};
  const auto wide = h > V(is_single<V> ? 0.4 : 0.05);
  if (any(wide)) {
    const V twice = V(2) * max(h, V(0.01));
    result.factor = where(wide, log_width * -expm1(-twice) / twice, result.factor);
    result.exponent = where(wide, result.exponent + h, result.exponent);
  }
  return result;
}

inline constexpr ParameterInfo photon_index = {"PhoIndex", "", -steepest, steepest, uniform(-1, 5)};
inline constexpr ParameterInfo norm_at_1_kev = norm("photons/cm2/s/keV", loguniform(1e-10, 1e3));

struct Powerlaw : Component {
  static constexpr ComponentInfo info = {
      "powerlaw", ComponentKind::continuum, "K E^-PhoIndex", {photon_index, norm_at_1_kev}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return power_integral(p[0], V(bin.log_lo), V(bin.log_width));
  }
};

}  // namespace augspec::kernels
