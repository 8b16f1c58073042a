#pragma once

#include "kernels/components/edge.hpp"

namespace augspec::kernels {

struct Smedge : Component {
  static constexpr ComponentInfo info = {
      "smedge",
      ComponentKind::absorber,
      "a smeared edge (Ebisawa 1991): exp(-MaxTau (E / edgeE)^index (1 - exp((edgeE - E) / "
      "width)))",
      {{{"edgeE", "keV", least_energy, most_energy, anywhere_in_band, true},
        edge_depth,
        {"index", "", -10, 10, fixed_at(-2.67)},
        {"width", "keV", least_energy, most_energy, fixed_at(10), true}}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const auto depth = [&](T edge) AUGSPEC_LAMBDA {
      const V energy = max(V(edge), p[0]);
      return p[1] * exp(min(p[2] * log(energy / p[0]), V(30))) * -expm1((p[0] - energy) / p[3]);
    };
    return mean_transmission(depth(bin.lo), depth(bin.hi));
  }
};

}  // namespace augspec::kernels
