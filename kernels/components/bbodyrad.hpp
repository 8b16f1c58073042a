#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

/// The integral of `scale` E^2 / (exp(E / kT) - 1) over a bin.
template <class V, class T>
AUGSPEC_INLINE Scaled<V> planck_integral(V temperature, V scale, const Bin<T>& bin) {
  const V coldness = V(1) / temperature;
  return integrate<V>(bin, [&](V energy, V) AUGSPEC_LAMBDA {
    const V x = energy * coldness;
    return Scaled<V>{scale * energy * energy / -expm1(-x), -x};
  });
}

/// A float must hold its fourth power.
inline constexpr ParameterInfo blackbody_temperature = {"kT", "keV", least_energy, 1e9,
                                                        loguniform(0.02, 100)};

struct Bbodyrad : Component {
  static constexpr ComponentInfo info = {
      "bbodyrad",
      ComponentKind::continuum,
      "black body, 1.0344e-3 K E^2 / (exp(E / kT) - 1)",
      {blackbody_temperature, norm("(km / 10 kpc)^2", loguniform(1e-8, 1e8))}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return planck_integral(p[0], V(1.0344e-3), bin);
  }
};

}  // namespace augspec::kernels
