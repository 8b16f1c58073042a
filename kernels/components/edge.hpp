#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

inline constexpr ParameterInfo edge_depth = {"MaxTau", "", 0, 1e12, uniform(0, 5)};

/// As in XSPEC, the part of a bin above the edge takes the mean of the transmissions at its ends.
template <int Redshift = -1>
struct AbsorptionEdge : Component {
  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V edge = p[0] / stretch_of<Redshift>(p);
    const V start = clamp(edge, V(bin.lo), V(bin.hi));
    const auto transmission = [&](V energy) AUGSPEC_LAMBDA {
      const V ratio = edge / energy;
      return exp(-p[1] * ratio * ratio * ratio);
    };
    const V clear = (start - V(bin.lo)) / V(bin.hi - bin.lo);
    return {clear + (V(1) - clear) * V(0.5) * (transmission(start) + transmission(V(bin.hi))),
            V(0)};
  }
};

struct Edge : AbsorptionEdge<> {
  static constexpr ComponentInfo info = {
      "edge",
      ComponentKind::absorber,
      "exp(-MaxTau (E / edgeE)^-3) above the edge",
      {{{"edgeE", "keV", 0, most_energy, anywhere_in_band, true}, edge_depth}}};
};

struct Zedge : AbsorptionEdge<2> {
  static constexpr ComponentInfo info = {
      "zedge",
      ComponentKind::absorber,
      "edge at a redshift",
      {{{"edgeE", "keV", 0, most_energy, {Default::uniform_over_rest_band}, true},
        edge_depth,
        redshift}}};
};

}  // namespace augspec::kernels
