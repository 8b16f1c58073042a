#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

struct Constant : Component {
  static constexpr ComponentInfo info = {"constant",
                                         ComponentKind::scale,
                                         "the same factor at every energy",
                                         {{{"factor", "", 0, 1e30, loguniform(0.1, 10)}}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>&, const T*) {
    return {p[0], V(0)};
  }
};

}  // namespace augspec::kernels
