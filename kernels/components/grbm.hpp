#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

struct Grbm : Component {
  static constexpr ComponentInfo info = {
      "grbm",
      ComponentKind::continuum,
      "the gamma-ray burst function of Band et al. (1993)",
      {{{"alpha", "", -steepest, steepest, uniform(-1.9, 2)},
        {"beta", "", -steepest, steepest, uniform(-6, -2)},
        {"tem", "keV", least_energy, most_energy, loguniform(10, 1e4)},
        norm("photons/cm2/s/keV", loguniform(1e-8, 1e3))}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    constexpr double log_100 = 4.605170185988092;
    const V bend = max(p[0] - p[1], V(1e-6));
    const V upper_level = bend * (log(bend * p[2]) - V(log_100 + 1));
    return integrate<V>(bin, [&](V energy, V log_energy) AUGSPEC_LAMBDA {
      const V log_x = log_energy - V(log_100);
      return Scaled<V>{V(1), where(energy < bend * p[2], p[0] * log_x - energy * (V(1) / p[2]),
                                   upper_level + p[1] * log_x)};
    });
  }
};

}  // namespace augspec::kernels
