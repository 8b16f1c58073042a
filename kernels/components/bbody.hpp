#pragma once

#include "kernels/components/bbodyrad.hpp"

namespace augspec::kernels {

struct Bbody : Component {
  static constexpr ComponentInfo info = {
      "bbody",
      ComponentKind::continuum,
      "black body, 8.0525 K E^2 / (kT^4 (exp(E / kT) - 1))",
      {blackbody_temperature, norm("1e39 erg/s / (10 kpc)^2", loguniform(1e-12, 1e3))}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V square = p[0] * p[0];
    return planck_integral(p[0], V(8.0525) / (square * square), bin);
  }
};

struct Zbbody : Component {
  static constexpr ComponentInfo info = {
      "zbbody",
      ComponentKind::continuum,
      "bbody at E (1 + z)",
      {blackbody_temperature, redshift,
       norm("1e39 erg/s / (10 kpc (1 + z))^2", loguniform(1e-12, 1e3))}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V square = p[0] * p[0];
    const V stretch = V(1) + p[1];
    return planck_integral(p[0] / stretch, V(8.0525) * stretch * stretch / (square * square), bin);
  }
};

}  // namespace augspec::kernels
