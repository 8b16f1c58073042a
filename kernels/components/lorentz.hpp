#pragma once

#include "kernels/components/gaussian.hpp"

namespace augspec::kernels {

struct Lorentz : Component {
  static constexpr ComponentInfo info = {
      "lorentz",
      ComponentKind::line,
      "a Lorentzian of area K over E > 0; Width is its FWHM",
      {line_energy, {"Width", "keV", 0, most_energy, uniform(0, 1), true}, line_norm}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    constexpr double pi = 3.141592653589793;
    const V scale = V(0.5) * p[1];
    const V area = V(pi / 2) + atan(p[0] / max(scale, V(1e-9)));
    return line_share(offsets_of(p, bin, V(1)), scale, [&](V a, V b, V width) AUGSPEC_LAMBDA {
      // atan(b) - atan(a), without the cancellation.
      const V across = mul_add(a, b, V(1));
      const V angle = atan(width / max(fabs(across), V(1e-18)));
      return Scaled<V>{where(across < V(0), V(pi) - angle, angle) / area, V(0)};
    });
  }
};

}  // namespace augspec::kernels
