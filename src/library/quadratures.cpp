// Components whose bins are integrals that run on from one bin to the next.
#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>

#include "kernels/components/gaussian.hpp"
#include "src/library/built_in.hpp"

namespace augspec {
namespace {

/// By three-point Gauss rules on pieces no longer than `longest(start of the piece)`.
template <class Density, class Longest>
double integrate_pieces(double from, double to, const Density& density, const Longest& longest) {
  constexpr double node = 0.3872983346207417;  // from the middle, in widths of a piece
  double sum = 0;
  while (from < to) {
    const double width = std::min(to - from, longest(from));
    const double middle = from + 0.5 * width;
    sum += width *
           (5 * (density(middle - node * width) + density(middle + node * width)) +
            8 * density(middle)) /
           18;
    from = width < to - from ? from + width : to;
  }
  return sum;
}

/// The real part of Faddeeva's function, by Weideman's (1994) series and, far out, the asymptotic
/// one.
double voigt_function(double x, double y) {
  constexpr int terms = 32;  // good to 1e-12
  static const double scale = std::sqrt(terms / std::numbers::sqrt2);
  static const std::array<double, terms> coefficients = [] {
    std::array<double, terms> a = {};
    for (int n = 0; n < terms; ++n) {
      for (int k = 1 - 2 * terms; k < 2 * terms; ++k) {
        const double angle = k * std::numbers::pi / (2 * terms);
        const double t = scale * std::tan(angle / 2);
        a.at(n) += std::exp(-t * t) * (scale * scale + t * t) * std::cos((terms - n) * angle) /
                   (4 * terms);
      }
    }
    return a;
  }();
  const std::complex<double> z(x, y);
  if (std::norm(z) > 100) {
    const std::complex<double> s = z * z;
    return -(z * (s - 2.5) / (s * (s - 3.0) + 0.75)).imag() * std::numbers::inv_sqrtpi;
  }
  const std::complex<double> inverse = 1.0 / std::complex(scale + y, -x);
  const std::complex<double> ratio = std::complex(scale - y, x) * inverse;
  std::complex<double> sum = 0;
  for (const double coefficient : coefficients) {
    sum = sum * ratio + coefficient;
  }
  return std::max(((2.0 * sum * inverse + std::numbers::inv_sqrtpi) * inverse).real(), 0.0);
}

void voigt_line(std::span<const double> edges, Formula::Arguments p, std::span<double> values) {
  // A line of no width is one far narrower than any bin.
  const double unit = std::numbers::sqrt2 * std::max({p[1], 1e-4 * p[2], 1e-12 * p[0], 1e-30});
  const double y = 0.5 * p[2] / unit;
  const auto from_centre = [&](double from, double to) {
    return std::numbers::inv_sqrtpi * integrate_pieces(
                                          std::max(from, 0.0), y > 0 ? to : std::min(to, 10.0),
                                          [&](double x) { return voigt_function(x, y); },
                                          [&](double x) {
                                            return 0.25 * std::max({x - 4, y, 1.0});
                                          });
  };
  const double above_zero = 0.5 + from_centre(0, p[0] / unit);  // XSPEC's norm is that of this part
  for (std::size_t j = 0; j < values.size(); ++j) {
    const double lo = (edges[j] - p[0]) / unit;
    const double hi = (edges[j + 1] - p[0]) / unit;
    values[j] = (from_centre(lo, hi) + from_centre(-hi, -lo)) / above_zero;
  }
}

}  // namespace

/// With x = E / Tin and n = 2 / p, the density is x^(2 - n) times the integral of t^(n - 1) / (e^t
/// - 1) from x on, which grows as the bins are taken from the top down.
void power_law_disc(std::span<const double> edges, Formula::Arguments p, std::span<double> values) {
  constexpr double unit = 2.78e-3 * 0.75;  // as for diskbb, whose p is 0.75
  constexpr double last_x = 700;           // past which e^-x is zero
  const double n = 2 / p[1];
  const auto integrand = [&](double t) { return std::pow(t, n - 1) / std::expm1(t); };
  const auto longest = [](double t) { return std::min(0.2 * t, 0.5); };
  double above = std::min(edges.back() / p[0] + 40, last_x);
  double integral = 0;
  for (std::size_t j = values.size(); j-- > 0;) {
    const double lo = edges[j] / p[0];
    const double width = std::min(edges[j + 1] / p[0], last_x) - lo;
    const int pieces = width > 0 ? static_cast<int>(std::min(width / longest(lo), 200.0)) + 1 : 0;
    values[j] = 0;
    for (int k = 2 * pieces - 1; k >= 0; --k) {
      const int piece = k / 2;
      const double x =
          lo +
          width / pieces * (piece + (k % 2 == 0 ? kernels::gauss_node_a : kernels::gauss_node_b));
      integral += integrate_pieces(x, above, integrand, longest);
      above = x;
      values[j] +=
          unit / p[1] * p[0] * p[0] * p[0] * std::pow(x, 2 - n) * integral * 0.5 * width / pieces;
    }
  }
}

std::vector<SharedFormula> quadrature_formulas() {
  using kernels::ComponentKind;
  using Parameters = std::vector<kernels::ParameterInfo>;
  return {
      from_function(
          std::make_shared<Formula>(
              "voigt", ComponentKind::line,
              "a Gaussian of the sd Sigma, convolved with a Lorentzian of the FWHM Gamma",
              Parameters{kernels::line_energy,
                         kernels::line_sigma,
                         {"Gamma", "keV", 0, kernels::most_energy, kernels::uniform(0, 1), true},
                         kernels::line_norm}),
          voigt_line),
      from_function(
          std::make_shared<Formula>(
              "diskpbb", ComponentKind::continuum,
              "a disc whose temperature falls as r^-p (Mineshige et al. 1994)",
              Parameters{{"Tin", "keV", kernels::least_energy, kernels::most_energy,
                          kernels::loguniform(0.02, 10)},
                         {"p", "", 0.1, 2, kernels::uniform(0.5, 1)},
                         kernels::norm("(km / 10 kpc)^2 cos i", kernels::loguniform(1e-8, 1e8))}),
          power_law_disc)};
}

}  // namespace augspec
