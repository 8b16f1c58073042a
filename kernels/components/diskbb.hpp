#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

/// The spectrum is Tin^2 f(E / Tin). The lookup holds the 16 Chebyshev coefficients of
/// log f(x) + x in log x, for x from 1e-3 to 70. Outside, f goes on as x^(-2/3) and x exp(-x).
struct Diskbb : Component {
  static constexpr ComponentInfo info = {
      .name = "diskbb",
      .kind = ComponentKind::continuum,
      .summary = "multicolour disc (Mitsuda et al. 1984)",
      .parameters = {{{"Tin", "keV", 0, most_energy, loguniform(0.02, 10)},
                      norm("(km / 10 kpc)^2 cos i", loguniform(1e-8, 1e8))}},
      .lookup = "diskbb"};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    constexpr double lowest = -6.907755278982137;
    constexpr double highest = 4.248495242049359;
    const V temperature = max(p[0], V(1e-6));
    const V log_temperature = log(temperature);
    return integrate<V>(bin, [&](V energy, V log_energy) AUGSPEC_LAMBDA {
      const V log_x = log_energy - log_temperature;
      const V y =
          (clamp(log_x, V(lowest), V(highest)) - V(lowest)) * V(2 / (highest - lowest)) - V(1);
      V later(0);
      V latest(0);
      for (int k = 15; k > 0; --k) {  // Clenshaw's recurrence
        const V next = mul_add(y + y, later, V(p.lookup[k]) - latest);
        latest = later;
        later = next;
      }
      const V beyond = max(log_x - V(highest), V(0)) + V(2.0 / 3) * max(V(lowest) - log_x, V(0));
      return Scaled<V>{temperature * temperature, mul_add(y, later, V(p.lookup[0]) - latest) +
                                                      beyond - energy * (V(1) / temperature)};
    });
  }
};

}  // namespace augspec::kernels
