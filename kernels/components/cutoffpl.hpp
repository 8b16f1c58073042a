#pragma once

#include "kernels/components/powerlaw.hpp"

namespace augspec::kernels {

struct Cutoffpl : Component {
  static constexpr ComponentInfo info = {
      "cutoffpl",
      ComponentKind::continuum,
      "K E^-PhoIndex exp(-E / HighECut)",
      {photon_index,
       {"HighECut", "keV", least_energy, most_energy, loguniform(0.1, 500)},
       norm_at_1_kev}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return integrate<V>(bin, [&](V energy, V log_energy) AUGSPEC_LAMBDA {
      return Scaled<V>{V(1), -p[0] * log_energy - energy * (V(1) / p[1])};
    });
  }
};

}  // namespace augspec::kernels
