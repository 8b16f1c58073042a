// Thermal Comptonisation as in nthcomp (Zdziarski, Johnson & Magdziarz 1996; Zycki, Done & Smith
// 1999): the steady state of Kompaneets' equation, with a source of seed photons and an escape
// rate. Energies are in units of the electron's rest energy.
#include <algorithm>
#include <cmath>

#include "src/library/built_in.hpp"

namespace augspec {
namespace {

constexpr double electron_kev = 511;
/// The nodes are XSPEC's, so that both make the same small error: 50 to a decade, from this share
/// of the seed's temperature to this many times the electrons'.
const double node_step = std::log(10.0) / 50;
constexpr double first_node = 1e-4, last_node = 40;
/// The seed is followed to 50 times its temperature.
constexpr int seed_nodes = 284;
/// Between these energies a photon goes from many scatterings before it escapes to only one.
constexpr double last_diffusing = 0.1, first_streaming = 1;

/// Photons per unit energy at each node, to a constant factor.
std::vector<double> make_seed(bool is_disc) {
  std::vector<double> edges;
  for (int k = 0; k <= seed_nodes; ++k) {
    edges.push_back(first_node * std::exp((k - 0.5) * node_step));
  }
  std::vector<double> seed(seed_nodes);
  power_law_disc(edges, std::array{1.0, 0.75}, seed);
  for (int k = 0; k < seed_nodes; ++k) {
    const double x = std::sqrt(edges[k] * edges[k + 1]);
    seed[k] = is_disc ? seed[k] / (edges[k + 1] - edges[k]) : x * x / std::expm1(x);
  }
  return seed;
}

/// Klein and Nishina's cross-section over Thomson's.
double klein_nishina(double x) {
  if (x < 0.05) {  // where the closed form loses its digits
    return 1 - 2 * x + 5.2 * x * x;
  }
  const double s = 1 + 2 * x;
  const double log_s = std::log(s);
  return 0.75 * ((1 + x) / (x * x * x) * (2 * x * (1 + x) / s - log_s) + log_s / (2 * x) -
                 (1 + 3 * x) / (s * s));
}

class Comptonised {
 public:
  Comptonised(double photon_index, double electrons, double seed_temperature, bool seed_is_disc)
      : lowest_(first_node * seed_temperature) {
    static const std::array<std::vector<double>, 2> seeds = {make_seed(false), make_seed(true)};
    const std::vector<double>& seed = seeds.at(seed_is_disc ? 1 : 0);
    // The optical depth of a sphere that gives this slope (Sunyaev & Titarchuk 1980).
    const double depth =
        std::sqrt(2.25 + 3 / (electrons * (std::pow(photon_index + 0.5, 2) - 2.25))) - 1.5;
    const int nodes = std::max(static_cast<int>(place_of(last_node * electrons)) + 1, 3);
    for (int k = 0; k < nodes; ++k) {
      energies_.push_back(k == 0 ? lowest_ : energies_.back() * std::exp(node_step));
    }
    const double diffusing = node_below(last_diffusing, nodes - 2);
    const double streaming = std::max(node_below(first_streaming, nodes - 1), 1.001 * diffusing);

    // Between nodes k and k + 1, photons flow upward at rise n[k] - fall n[k + 1], where n is the
    // occupation number. That has Cooper's (1971) relativistic correction. Elimination from the
    // lowest node, through which nothing flows, leaves n[k] = slope[k] n[k + 1] + offset[k].
    std::vector<double> slope(nodes);
    std::vector<double> offset(nodes);
    std::vector<double> escape(nodes);
    double rise_below = 0;
    double fall_below = 0;
    for (int k = 0; k + 1 < nodes; ++k) {
      const double x = energies_[k];
      const double face = x * std::exp(0.5 * node_step);
      const double rate =
          depth / node_step * face * face * face * face / (1 + face * (4.6 + 1.1 * face));
      const double rise = rate * (electrons / (node_step * face) - 0.5);
      const double fall = rise + rate;
      const double trapped = std::clamp((streaming - x) / (streaming - diffusing), 0.0, 1.0);
      escape[k] = 1 / (1 + depth * klein_nishina(x) * trapped / 3);  // Lightman & Zdziarski 1987
      if (k == 0) {
        slope[k] = fall / rise;
      } else {
        const double pivot = rise + fall_below - rise_below * slope[k - 1] + x * x * x * escape[k];
        slope[k] = fall / pivot;
        offset[k] = ((k < seed_nodes ? x * seed[k] : 0) + rise_below * offset[k - 1]) / pivot;
      }
      rise_below = rise;
      fall_below = fall;
    }
    powers_.resize(nodes);
    double occupation = 0;
    for (int k = nodes - 2; k >= 0; --k) {
      occupation = slope[k] * occupation + offset[k];
      const double square = energies_[k] * energies_[k];
      powers_[k] = std::max(square * square * occupation * escape[k], 0.0);
    }
  }

  /// Escaping photons per unit energy. Each call must be at no lower an energy than the last.
  double density(double x) {
    while (next_ + 1 < energies_.size() && energies_[next_] < x) {
      ++next_;
    }
    const double share = (x - energies_[next_ - 1]) / (energies_[next_] - energies_[next_ - 1]);
    return std::lerp(powers_[next_ - 1], powers_[next_], std::clamp(share, 0.0, 1.0)) / (x * x);
  }
  void rewind() { next_ = 1; }

 private:
  [[nodiscard]] double place_of(double x) const { return std::log(x / lowest_) / node_step; }
  [[nodiscard]] double node_below(double x, int last) const {
    return energies_[std::clamp(static_cast<int>(place_of(x)), 0, last)];
  }

  double lowest_;
  std::vector<double> energies_, powers_;  ///< The powers are the density times the energy squared.
  std::size_t next_ = 1;
};

void comptonise(std::span<const double> edges, Formula::Arguments p, std::span<double> values) {
  Comptonised spectrum(p[0], p[1] / electron_kev, p[2] / electron_kev, p[3] >= 0.5);
  const double scale = (1 + p[4]) / electron_kev;
  const double at_one_kev = std::max(spectrum.density(scale), 1e-200);
  spectrum.rewind();
  for (std::size_t j = 0; j < values.size(); ++j) {
    // The midpoint rule, on pieces of a fifth of the nodes' spacing.
    const double width = edges[j + 1] - edges[j];
    const int pieces = static_cast<int>(std::min(5 * width / (node_step * edges[j]), 200.0)) + 1;
    double sum = 0;
    for (int k = 0; k < pieces; ++k) {
      sum += spectrum.density(scale * (edges[j] + width * (k + 0.5) / pieces));
    }
    values[j] = sum * width / (pieces * at_one_kev);
  }
}

}  // namespace

SharedFormula nthcomp_formula() {
  using kernels::fixed_at;
  return from_function(
      std::make_shared<Formula>(
          "nthcomp", kernels::ComponentKind::continuum,
          "thermal Comptonisation of a black body or, for inp_type = 1, a disc (Zycki et al. 1999)",
          std::vector<kernels::ParameterInfo>{
              {"Gamma", "", 1.001, 10, kernels::uniform(1.001, 5)},
              {"kT_e", "keV", 0.1, 1000, kernels::loguniform(1, 1000)},
              {"kT_bb", "keV", 1e-3, 10, fixed_at(0.1)},
              {"inp_type", "", 0, 1, fixed_at(0), false, true},
              kernels::redshift,
              kernels::norm("photons/keV/cm2/s at 1 keV", kernels::loguniform(1e-10, 1000))}),
      comptonise);
}

}  // namespace augspec
