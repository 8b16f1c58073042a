#pragma once

#include "kernels/components/powerlaw.hpp"

namespace augspec::kernels {

struct Bkn2pow : Component {
  static constexpr ComponentInfo info = {
      "bkn2pow",
      ComponentKind::continuum,
      "K E^-PhoIndx1 up to BreakE1, then a power law of PhoIndx2 up to BreakE2, then one of "
      "PhoIndx3",
      {{{"PhoIndx1", "", -steepest, steepest, uniform(-1, 5)},
        {"BreakE1", "keV", least_energy, most_energy, {Default::loguniform_over_band}},
        {"PhoIndx2", "", -steepest, steepest, uniform(-1, 5)},
        {"BreakE2", "keV", least_energy, most_energy, {Default::loguniform_over_band}},
        {"PhoIndx3", "", -steepest, steepest, uniform(-1, 5)},
        norm_at_1_kev}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V first_break = log(p[1]);
    const V second_break = max(log(p[3]), first_break);
    const auto piece = [&](V index, V from, V to, V log_level) AUGSPEC_LAMBDA {
      const Scaled<V> part = power_integral(index, V(bin.log_lo) + from, to - from);
      return only_where(to > from, Scaled<V>{part.factor, part.exponent + log_level});
    };
    const V a = clamp(first_break - V(bin.log_lo), V(0), V(bin.log_width));
    const V b = clamp(second_break - V(bin.log_lo), V(0), V(bin.log_width));
    const V second_level = (p[2] - p[0]) * first_break;
    return piece(p[0], V(0), a, V(0)) + piece(p[2], a, b, second_level) +
           piece(p[4], b, V(bin.log_width), second_level + (p[4] - p[2]) * second_break);
  }
};

}  // namespace augspec::kernels
