// What a model component is. Each is a struct in a file of its own, listed in `all.hpp`, with
//
//   info        its name, kind and parameters;
//   evaluate    its value in one energy bin: photons/cm2/s at norm = 1, or a factor;
//   tabulate    optionally, `table_size` constants per bin, which the host works out once.
#pragma once

#include <array>
#include <span>

#include "augspec/prior.hpp"
#include "kernels/lanes.hpp"

namespace augspec::kernels {

enum class ComponentKind : int {
  continuum,  ///< Additive.
  line,  ///< Additive; its first two parameters are a position and, unless it has none, a width.
  absorber,  ///< Multiplicative, never above one: the paper's g.
  scale,     ///< Multiplicative, and the same at every energy.
  modifier,  ///< Multiplicative, of any size and shape.
  // Only the host evaluates these two.
  convolution,  ///< It transforms what stands to its right.
  instrument,   ///< Its parameters belong to the detector, as those of pile-up and gain do.
};

constexpr bool is_additive(ComponentKind kind) {
  return kind == ComponentKind::continuum || kind == ComponentKind::line;
}

/// What the user gets by saying nothing about a parameter.
struct Default {
  enum Rule {
    fixed,
    prior,
    uniform_over_band,
    uniform_over_rest_band,
    loguniform_over_band,
    start_of_band,
    end_of_band
  } rule = fixed;
  double value = 0;
  Prior distribution = {};
};

constexpr Default fixed_at(double value) {
  return {Default::fixed, value, {}};
}
constexpr Default uniform(double lo, double hi) {
  return {Default::prior, 0, {Prior::uniform, lo, hi}};
}
constexpr Default loguniform(double lo, double hi) {
  return {Default::prior, 0, {Prior::loguniform, lo, hi}};
}
inline constexpr Default anywhere_in_band = {Default::uniform_over_band, 0, {}};

/// Limits for formulas that hold everywhere. They lie past any use, and keep the numbers finite.
inline constexpr double least_energy = 1e-6, most_energy = 1e12;  // keV
inline constexpr double steepest = 1000;                          // for a power of the energy

struct ParameterInfo {
  const char* name = nullptr;
  const char* unit = "";
  double lo = 0;  ///< Where the formula holds, which is often far past XSPEC's limits.
  double hi = 0;
  Default fallback = {};
  /// Whether it moves or reshapes something narrow, such as a line or an edge. Coarse grids and
  /// interpolation would miss that.
  bool places_feature = false;
  bool must_be_fixed = false;
};

constexpr ParameterInfo norm(const char* unit, Default fallback) {
  return {"norm", unit, 0, 1e30, fallback};
}
inline constexpr ParameterInfo column_density = {"nH", "1e22 cm^-2", 0, 1e12,
                                                 loguniform(0.001, 100)};
inline constexpr ParameterInfo redshift = {"Redshift", "", -0.999, 1e4, fixed_at(0), true};

/// The most parameters that a kernel's formula takes, which `all.hpp` checks; an additive
/// component's norm comes on top.
inline constexpr int max_arguments = 5;
inline constexpr int max_table_arguments = 24;

struct ComponentInfo {
  using Parameters = std::array<ParameterInfo, max_table_arguments + 1>;

  const char* name;
  ComponentKind kind;
  const char* summary;
  Parameters parameters;             ///< An additive one's end in `norm`.
  bool is_normal = false;            ///< A line with a Gaussian profile.
  const char* lookup = nullptr;      ///< The name of built-in numbers that it needs.
  const char* abundances = nullptr;  ///< The set that it usually takes, if it takes one.
  /// In place of `parameters` for a component that the host evaluates, which may have any number.
  std::span<const ParameterInfo> host_parameters = {};

  [[nodiscard]] constexpr const ParameterInfo& parameter(int k) const {
    return host_parameters.empty() ? parameters.at(k) : host_parameters[k];
  }
  [[nodiscard]] constexpr int parameter_count() const {
    if (!host_parameters.empty()) {
      return static_cast<int>(host_parameters.size());
    }
    int count = 0;
    while (count <= max_table_arguments && parameters.at(count).name != nullptr) {
      ++count;
    }
    return count;
  }
  [[nodiscard]] constexpr int argument_count() const {
    return parameter_count() - (is_additive(kind) && parameter_count() > 0 ? 1 : 0);
  }
};

/// A component's parameter values, in the order of its `info`.
template <class V>
struct Arguments {
  V value[max_arguments];
  V residue[max_arguments];  ///< What rounding to V took off; a narrow line's position needs it.
  const double* nodes;       ///< The free continuum's levels, `node_stride` apart.
  int node_stride;
  const float* lookup;

  AUGSPEC_INLINE V operator[](int k) const { return value[k]; }
};

/// 1 + the redshift at that place among the arguments; 1 for a place of -1.
template <int Redshift, class V>
AUGSPEC_INLINE V stretch_of(const Arguments<V>& p) {
  if constexpr (Redshift < 0) {
    return V(1);
  } else {
    return V(1) + p[Redshift];
  }
}

/// How many standard deviations a Gaussian counts as reaching. 1e-15 of it lies beyond.
inline constexpr double line_reach = 8;

/// An energy bin, in keV, with a quadrature rule: two Gauss-Legendre nodes in each of `pieces`
/// equal steps of log E.
template <class T>
struct Bin {
  T lo, hi;
  T log_lo, log_width;
  T node_a, node_b;  ///< The energies of the first piece's nodes.
  T ratio;           ///< From one piece's energies to the next's.
  int pieces;
  T lo_residue = 0, hi_residue = 0;  ///< What rounding to T took off the edges.
};

/// Where the nodes lie within a piece.
inline constexpr double gauss_node_a = 0.21132486540518713;
inline constexpr double gauss_node_b = 1 - gauss_node_a;

/// The integral over a bin of `density(energy, log_energy)`, which returns a `Scaled<V>`.
template <class V, class T, class Density>
AUGSPEC_INLINE Scaled<V> integrate(const Bin<T>& bin, const Density& density) {
  const T step = bin.log_width / static_cast<T>(bin.pieces);
  Scaled<V> total = scaled_zero<V>();
  T growth = 1;
  for (int piece = 0; piece < bin.pieces; ++piece) {
    const T start = bin.log_lo + step * static_cast<T>(piece);
    Scaled<V> a = density(V(bin.node_a * growth), V(start + step * T(gauss_node_a)));
    Scaled<V> b = density(V(bin.node_b * growth), V(start + step * T(gauss_node_b)));
    a.factor = a.factor * V(T(0.5) * step * bin.node_a * growth);
    b.factor = b.factor * V(T(0.5) * step * bin.node_b * growth);
    total = piece == 0 ? a + b : total + (a + b);
    growth *= bin.ratio;
  }
  return total;
}

/// The mean of exp(-depth) at a bin's two edges, which is XSPEC's rule for several absorbers.
template <class V>
AUGSPEC_INLINE Scaled<V> mean_transmission(V depth_lo, V depth_hi) {
  // exp(-mean depth) x cosh(half the difference), whose series serves in narrow bins.
  const V s = (depth_lo - depth_hi) * (depth_lo - depth_hi);
  if (!any(s > V(is_single<V> ? 0.5 : 0.004))) {
    return {V(1) + s * (V(1.0 / 8) + s * (V(1.0 / 384) + s * V(1.0 / 46080))),
            V(-0.5) * (depth_lo + depth_hi)};
  }
  return Scaled<V>{V(0.5), -depth_lo} + Scaled<V>{V(0.5), -depth_hi};
}

/// Components derive from this, and so have no table unless they declare one.
struct Component {
  static constexpr int table_size = 0;

  /// `fixed` holds the arguments, with NaN for those that are free.
  static void tabulate(const Arguments<double>& /*fixed*/, const Bin<double>& /*bin*/,
                       double* /*table*/) {}
};

}  // namespace augspec::kernels
