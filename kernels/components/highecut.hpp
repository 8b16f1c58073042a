#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

inline constexpr ParameterInfo cutoff_energy = {
    "cutoffE", "keV", 0, most_energy, {Default::loguniform_over_band}};
inline constexpr ParameterInfo folding_energy = {"foldE", "keV", least_energy, most_energy,
                                                 loguniform(0.1, 500)};

/// The mean of the factors at a bin's two edges.
template <int Redshift = -1>
struct HighEnergyCutoff : Component {
  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const auto depth = [&](T energy) AUGSPEC_LAMBDA {
      return max(V(energy) * stretch_of<Redshift>(p) - p[0], V(0)) / p[1];
    };
    return mean_transmission(depth(bin.lo), depth(bin.hi));
  }
};

struct Highecut : HighEnergyCutoff<> {
  static constexpr ComponentInfo info = {"highecut",
                                         ComponentKind::absorber,
                                         "exp((cutoffE - E) / foldE) above cutoffE",
                                         {cutoff_energy, folding_energy}};
};

struct Zhighect : HighEnergyCutoff<2> {
  static constexpr ComponentInfo info = {"zhighect",
                                         ComponentKind::absorber,
                                         "highecut at a redshift",
                                         {cutoff_energy, folding_energy, redshift}};
};

}  // namespace augspec::kernels
