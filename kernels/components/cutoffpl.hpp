#pragma once

#include "kernels/components/powerlaw.hpp"

namespace augspec::kernels {

inline constexpr ParameterInfo high_energy_cut = {"HighECut", "keV", least_energy, most_energy,
                                                  loguniform(0.1, 500)};

struct Cutoffpl : Component {
  static constexpr ComponentInfo info = {"cutoffpl",
                                         ComponentKind::continuum,
                                         "K E^-PhoIndex exp(-E / HighECut)",
                                         {photon_index, high_energy_cut, norm_at_1_kev}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return integrate<V>(bin, [&](V energy, V log_energy) AUGSPEC_LAMBDA {
      return Scaled<V>{V(1), -p[0] * log_energy - energy * (V(1) / p[1])};
    });
  }
};

struct Zcutoffpl : Component {
  static constexpr ComponentInfo info = {"zcutoffpl",
                                         ComponentKind::continuum,
                                         "cutoffpl at E (1 + z)",
                                         {photon_index, high_energy_cut, redshift, norm_at_1_kev}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V log_stretch = log1p(p[2]);
    const V steepness = (V(1) + p[2]) / p[1];
    return integrate<V>(bin, [&](V energy, V log_energy) AUGSPEC_LAMBDA {
      return Scaled<V>{V(1), -p[0] * (log_energy + log_stretch) - energy * steepness};
    });
  }
};

}  // namespace augspec::kernels
