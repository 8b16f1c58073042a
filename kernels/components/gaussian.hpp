#pragma once

#include "kernels/components/component.hpp"

namespace augspec::kernels {

inline constexpr double inverse_sqrt_two_pi = 0.3989422804014327;

/// P(Z > z) exp(z^2 / 2) for z >= 0: a Chebyshev fit in t = 1 / (1 + z / 4), good to 5e-8 in float
/// and 2e-14 in double.
template <class V>
AUGSPEC_INLINE V scaled_normal_tail(V z) {
  const V t = V(4) / (V(4) + z);
  const V x = t + t - V(1);
  V sum(0);
  const auto horner = [&](auto... coefficient)
                          AUGSPEC_LAMBDA { ((sum = mul_add(sum, x, V(coefficient))), ...); };
  if constexpr (is_single<V>) {
    horner(-4.18328948e-07, 3.92803887e-05, 3.33775608e-05, -0.000390834271, -0.000869957719,
           0.00187797299, 0.0150991512, 0.0466317015, 0.0967843498, 0.151974099, 0.188821283);
  } else {
    horner(-1.9461604888024535e-09, -1.4678453621656999e-10, 1.2067966568081269e-08,
           -2.5491159328300023e-09, -3.8015771323167101e-08, 3.5525179397233805e-08,
           8.9674081802671835e-08, -2.5071901053825452e-07, -1.748839484049392e-07,
           1.4763172978983561e-06, 1.8812483690651235e-07, -8.7843769968596632e-06,
           -4.7999897513700085e-07, 5.7773205572740089e-05, 3.3336673734242062e-05,
           -0.00040770452265409779, -0.00086992316191048923, 0.001885047233088572,
           0.015099143726926036, 0.046630464490272784, 0.096784350185457044, 0.151974160492969,
           0.18882128260393827);
  }
  return t * sum;
}

/// P(a < Z <= b) for a standard normal Z, with a small relative error also far out in a tail. The
/// width is given too, since any one of the three loses digits when worked out from the others.
template <class V>
AUGSPEC_INLINE Scaled<V> normal_interval(V a, V b, V width) {
  const V middle = fabs(mul_add(V(0.5), width, a));
  const auto narrow = width * max(middle, V(1)) < V(is_single<V> ? 0.3 : 0.02);
  const V m = min(middle * middle, V(1e9));
  const V w = min(width * width, V(1));
  const V series =
      V(1) + w * ((m - V(1)) * V(1.0 / 24) + w * (m * (m - V(6)) + V(3)) * V(1.0 / 1920));
  Scaled<V> result = {V(inverse_sqrt_two_pi) * width * series, V(-0.5) * middle * middle};
  if (any(!narrow)) {
    // By symmetry, take the interval's longer part to be positive.
    const V near = where(a + b < V(0), -b, a);
    const V far = where(a + b < V(0), -a, b);
    const V near_tail = scaled_normal_tail(fabs(near));
    const V far_tail = scaled_normal_tail(far) * exp(V(-0.5) * width * (far + near));
    const V near_exponent = V(-0.5) * near * near;
    const auto straddles = near < V(0);
    const V factor =
        where(straddles, V(1) - (near_tail + far_tail) * exp(near_exponent), near_tail - far_tail);
    result = {where(narrow, result.factor, max(factor, V(0))),
              where(narrow, result.exponent, where(straddles, V(0), near_exponent))};
  }
  return result;
}

/// A bin as a line sees it: how far its edges lie above the line's centre.
template <class V>
struct Offsets {
  V lo, hi, width;
};

/// The centre is the first argument, and `stretch` is 1 + redshift.
template <class V, class T>
AUGSPEC_INLINE Offsets<V> offsets_of(const Arguments<V>& p, const Bin<T>& bin, V stretch) {
  return {mul_add(V(bin.lo), stretch, -p[0]) + (V(bin.lo_residue) - p.residue[0]),
          mul_add(V(bin.hi), stretch, -p[0]) + (V(bin.hi_residue) - p.residue[0]),
          V(bin.hi - bin.lo + (bin.hi_residue - bin.lo_residue)) * stretch};
}

/// A line of no width lies wholly in the bin with lo < centre <= hi, as in XSPEC.
template <class V>
AUGSPEC_INLINE Scaled<V> delta_share(const Offsets<V>& bin) {
  return {where(bin.lo < V(0) && bin.hi >= V(0), V(1), V(0)), V(0)};
}

/// The share of a line that falls in a bin. `profile(lower edge, upper edge, width)` gives it for a
/// line of unit scale at zero.
template <class V, class Profile>
AUGSPEC_INLINE Scaled<V> line_share(const Offsets<V>& bin, V scale, const Profile& profile) {
  const auto broad = scale > V(0);
  Scaled<V> share = delta_share(bin);
  if (any(broad)) {
    const V precision = V(1) / max(scale, V(1e-9));
    const Scaled<V> part =
        profile(clamp(bin.lo * precision, V(-1e12), V(1e12)),
                clamp(bin.hi * precision, V(-1e12), V(1e12)), min(bin.width * precision, V(1e12)));
    share = {where(broad, part.factor, share.factor), where(broad, part.exponent, V(0))};
  }
  return share;
}

template <class V>
AUGSPEC_INLINE Scaled<V> normal_share(const Offsets<V>& bin, V sigma) {
  return line_share(bin, sigma,
                    [](V a, V b, V width) AUGSPEC_LAMBDA { return normal_interval(a, b, width); });
}

inline constexpr ParameterInfo line_energy = {"LineE", "keV", 0, 1e12, anywhere_in_band, true};
inline constexpr ParameterInfo line_sigma = {"Sigma", "keV", 0, most_energy, uniform(0, 0.5), true};
inline constexpr ParameterInfo line_norm = norm("photons/cm2/s", loguniform(1e-10, 10));

struct Gaussian : Component {
  static constexpr ComponentInfo info = {"gaussian",
                                         ComponentKind::line,
                                         "K x normal density; Sigma = 0 is a delta line",
                                         {line_energy, line_sigma, line_norm},
                                         true};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    return normal_share(offsets_of(p, bin, V(1)), p[1]);
  }
};

}  // namespace augspec::kernels
