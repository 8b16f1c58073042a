#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

struct Expabs : Component {
  static constexpr ComponentInfo info = {"expabs",
                                         ComponentKind::absorber,
                                         "exp(-LowECut / E)",
                                         {{{"LowECut", "keV", 0, most_energy, uniform(0, 20)}}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return mean_transmission(p[0] * V(1 / bin.lo), p[0] * V(1 / bin.hi));
  }
};

}  // namespace augspec::kernels
