#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

struct Logpar : Component {
  static constexpr ComponentInfo info = {"logpar",
                                         ComponentKind::continuum,
                                         "K x^-(alpha + beta log10 x), x = E / pivotE",
                                         {{{"alpha", "", -steepest, steepest, uniform(0, 4)},
                                           {"beta", "", -steepest, steepest, uniform(-4, 4)},
                                           {"pivotE", "keV", 1e-6, 1e15, fixed_at(1)},
                                           norm("photons/cm2/s/keV", loguniform(1e-10, 1e3))}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    const V log_pivot = log(p[2]);
    return integrate<V>(bin, [&](V, V log_energy) AUGSPEC_LAMBDA {
      const V log_x = log_energy - log_pivot;
      return Scaled<V>{V(1), -log_x * mul_add(p[1] * V(0.4342944819032518), log_x, p[0])};
    });
  }
};

}  // namespace augspec::kernels
