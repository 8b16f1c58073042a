// The normal quantile function in float, for ranks and for draws.
#pragma once

#include <initializer_list>

#include "kernels/lanes.hpp"

namespace augspec::kernels::survey {

/// The standard normal quantile of (1 + x) / 2, by Giles' (2010) polynomials for the inverse error
/// function.
template <class V>
AUGSPEC_INLINE V normal_score(V x) {
  const V w = -log((V(1) - x) * (V(1) + x));
  const V u = w - V(2.5);
  V centre(2.81022636e-08);
  for (const float c : {3.43273939e-07F, -3.5233877e-06F, -4.39150654e-06F, 0.00021858087F,
                        -0.00125372503F, -0.00417768164F, 0.246640727F, 1.50140941F}) {
    centre = mul_add(centre, u, V(c));
  }
  if (any(w >= V(5))) {
    const V t = sqrt(max(w, V(5))) - V(3);
    V tail(-0.000200214257);
    for (const float c : {0.000100950558F, 0.00134934322F, -0.00367342844F, 0.00573950773F,
                          -0.0076224613F, 0.00943887047F, 1.00167406F, 2.83297682F}) {
      tail = mul_add(tail, t, V(c));
    }
    centre = where(w >= V(5), tail, centre);
  }
  return V(1.41421356) * centre * x;
}

}  // namespace augspec::kernels::survey
