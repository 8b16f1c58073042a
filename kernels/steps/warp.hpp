// A change of coordinate for a column density or a ratio of counts. Its posterior is often flat in
// the logarithm while it is too small to matter, and then a ridge that is straight in the quantity
// itself. A warped position follows the one below a knee, and the other above.
#pragma once

#include "kernels/lanes.hpp"

namespace augspec::kernels {

template <class V>
struct Unwarped {
  V plain;
  V log_jacobian;
};

/// With w = exp(slope x (plain - knee)), the warped position is log(exp(w) - 1).
struct Warp {
  double slope = 0;  ///< Of the quantity's logarithm, by its plain position. 0 for no warp.
  double knee = 0;

  template <class V>
  [[nodiscard]] AUGSPEC_INLINE V apply(V plain) const {
    if (slope == 0) {
      return plain;
    }
    const V w = exp(clamp(slope * (plain - knee), V(-600), V(300)));
    return w + log(-expm1(-min(w, V(50))));
  }

  template <class V>
  [[nodiscard]] AUGSPEC_INLINE Unwarped<V> undo(V warped) const {
    if (slope == 0) {
      return {warped, V(0)};
    }
    const V excess = log1p(exp(-min(fabs(warped), V(600))));
    const V log_w = log(max(warped, V(0)) + excess);
    return {knee + log_w * (1 / slope), min(warped, V(0)) - excess - log_w - log(slope)};
  }
};

}  // namespace augspec::kernels
