// A number that carries its derivatives through the one formula that a component has.
#pragma once

#include <array>

#include "kernels/components/gaussian.hpp"

namespace augspec::kernels {

template <int N>
struct Dual {
  double value;
  std::array<double, N> slopes;

  Dual() = default;
  Dual(double x) : value(x), slopes{} {}  // NOLINT(google-explicit-constructor)

  /// A function of it, from that function's value and derivative.
  [[nodiscard]] AUGSPEC_INLINE Dual chain(double result, double slope) const {
    return combine(result, *this, slope, *this, 0);
  }
  static AUGSPEC_INLINE Dual combine(double result, const Dual& a, double by_a, const Dual& b,
                                     double by_b) {
    Dual x;
    x.value = result;
#pragma GCC unroll 8
    for (int k = 0; k < N; ++k) {
      x.slopes[k] = by_a * a.slopes[k] + (by_b == 0 ? 0 : by_b * b.slopes[k]);
    }
    return x;
  }

  friend Dual operator+(Dual a, Dual b) {
    return combine(a.value + b.value, a, 1, b, 1);
  }
  friend Dual operator-(Dual a, Dual b) {
    return combine(a.value - b.value, a, 1, b, -1);
  }
  friend Dual operator*(Dual a, Dual b) {
    return combine(a.value * b.value, a, b.value, b, a.value);
  }
  friend Dual operator/(Dual a, Dual b) {
    const double inverse = 1 / b.value;
    return combine(a.value * inverse, a, inverse, b, -a.value * inverse * inverse);
  }
  friend Dual operator-(Dual a) {
    return a.chain(-a.value, -1);
  }
  friend bool operator<(Dual a, Dual b) {
    return a.value < b.value;
  }
  friend bool operator>(Dual a, Dual b) {
    return a.value > b.value;
  }
  friend bool operator>=(Dual a, Dual b) {
    return a.value >= b.value;
  }

  friend Dual exp(Dual a) {
    const double result = std::exp(a.value);
    return a.chain(result, result);
  }
  friend Dual expm1(Dual a) {
    const double result = std::expm1(a.value);
    return a.chain(result, result + 1);
  }
  friend Dual log(Dual a) {
    return a.chain(std::log(a.value), 1 / a.value);
  }
  friend Dual log1p(Dual a) {
    return a.chain(std::log1p(a.value), 1 / (1 + a.value));
  }
  friend Dual sqrt(Dual a) {
    return a.chain(std::sqrt(a.value), 0.5 / std::sqrt(a.value));
  }
  friend Dual atan(Dual a) {
    return a.chain(std::atan(a.value), 1 / (1 + a.value * a.value));
  }
  friend Dual floor(Dual a) {
    return std::floor(a.value);
  }
  // At a tie these three take the same side as `where(a > b, a, b)` does.
  friend Dual fabs(Dual a) {
    return a.value > 0 ? a : -a;
  }
  friend Dual min(Dual a, Dual b) {
    return a < b ? a : b;
  }
  friend Dual max(Dual a, Dual b) {
    return a > b ? a : b;
  }
  friend Dual where(bool mask, Dual yes, Dual no) {
    return mask ? yes : no;
  }
  friend Dual mul_add(Dual a, Dual b, Dual c) {
    return a * b + c;
  }
};

template <int N>
struct Lanes<Dual<N>> {
  using Scalar = double;
};

template <int N>
Dual<N> gather(const float* values, Dual<N> index) {
  return values[static_cast<int>(index.value)];
}

/// Its slope is the density at the two ends, which is far quicker than carrying slopes through its
/// series.
template <int N>
Scaled<Dual<N>> normal_interval(Dual<N> a, Dual<N> b, Dual<N> width) {
  const Scaled<double> share = normal_interval(a.value, b.value, width.value);
  const auto density = [&](double z) {
    return inverse_sqrt_two_pi * std::exp(std::min(-0.5 * z * z - share.exponent, 700.0));
  };
  return {Dual<N>::combine(share.factor, a, -density(a.value), b, density(b.value)),
          share.exponent};
}

/// Such a function looks its value up in a table, so its slope is a difference.
template <int N, class Function>
Dual<N> map_lanes(Dual<N> x, const Function& function) {
  const double step = 1e-7 * x.value;
  const double value = function(x.value);
  return x.chain(value, (function(x.value + step) - value) / step);
}

}  // namespace augspec::kernels
