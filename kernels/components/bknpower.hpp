#pragma once

#include "kernels/components/powerlaw.hpp"

namespace augspec::kernels {

struct Bknpower : Component {
  static constexpr ComponentInfo info = {
      "bknpower",
      ComponentKind::continuum,
      "K E^-PhoIndx1 up to BreakE, then a power law of PhoIndx2",
      {{{"PhoIndx1", "", -steepest, steepest, uniform(-1, 5)},
        {"BreakE", "keV", 1e-6, 1e12, {Default::loguniform_over_band}},
        {"PhoIndx2", "", -steepest, steepest, uniform(-1, 5)},
        norm_at_1_kev}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V log_break = log(p[1]);
    const V below = clamp(log_break - V(bin.log_lo), V(0), V(bin.log_width));
    const Scaled<V> first = power_integral(p[0], V(bin.log_lo), below);
    const Scaled<V> second = power_integral(p[2], V(bin.log_lo) + below, V(bin.log_width) - below);
    return only_where(below > V(0), first) +
           only_where(below < V(bin.log_width),
                      Scaled<V>{second.factor, second.exponent + (p[2] - p[0]) * log_break});
  }
};

}  // namespace augspec::kernels
