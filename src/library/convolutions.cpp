// The built-in convolutions.
#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "src/library/built_in.hpp"
#include "src/math/cosmology.hpp"
#include "src/math/special.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

using kernels::fixed_at;
using Values = std::span<double>;

std::shared_ptr<Formula> make_convolution(const char* name, const char* summary,
                                          std::vector<kernels::ParameterInfo> parameters) {
  return std::make_shared<Formula>(name, kernels::ComponentKind::convolution, summary,
                                   std::move(parameters));
}

/// What cflux, cpflux and clumin ask for: this much energy, or this many photons, in a band.
struct WantedFlux {
  EnergyRange band;
  double amount;
  bool in_photons = false;
};

SharedFormula flux_setter(const char* name, const char* summary,
                          std::vector<kernels::ParameterInfo> last,
                          const std::function<WantedFlux(Formula::Arguments)>& wanted) {
  const bool shifted = last.size() > 1;
  last.insert(last.begin(), {{"Emin", "keV", 0, kernels::most_energy, fixed_at(0.5), false, true},
                             {"Emax", "keV", 0, kernels::most_energy, fixed_at(10), false, true}});
  auto formula = make_convolution(name, summary, last);
  formula->transform = Formula::Transform::renormalising;
  formula->sets_flux = true;
  formula->reach = [name, shifted](EnergyRange energies, Formula::Ranges p) {
    if (p[0].lo >= p[1].lo) {
      refuse("{0}.Emin must lie below {0}.Emax.", name);
    }
    if (shifted && p[2].hi <= 0) {
      refuse("{0} needs a distance.\nGive one with --set '{0}.Redshift = Z'.", name);
    }
    const EnergyRange z = shifted ? p[2] : EnergyRange{};
    return EnergyRange{std::min(energies.lo, p[0].lo / (1 + z.hi)),
                       std::max(energies.hi, p[1].hi / (1 + z.lo))};
  };
  formula->prepare = [wanted](const Formula::Use& use) {
    return [wanted, edges = use.edges](Formula::Arguments p, Values values) {
      const WantedFlux goal = wanted(p);
      double found = 0;
      for (std::size_t j = 0; j < values.size(); ++j) {
        const double lo = std::max((*edges)[j], goal.band.lo);
        const double hi = std::min((*edges)[j + 1], goal.band.hi);
        if (hi > lo) {
          found += values[j] * (hi - lo) / ((*edges)[j + 1] - (*edges)[j]) *
                   (goal.in_photons ? 1 : 0.5 * (lo + hi) * erg_per_kev);
        }
      }
      const double factor = found > 0 ? goal.amount / found : 0;
      std::ranges::for_each(values, [&](double& value) { value *= factor; });
    };
  };
  return formula;
}

/// A photon that is observed at E left at E x stretch(parameter), and `dilated` ones come less
/// often.
SharedFormula photon_shift(const char* name, const char* summary,
                           const kernels::ParameterInfo& parameter, double (*stretch)(double),
                           bool dilated, Formula::Transform transform) {
  auto formula = make_convolution(name, summary, {parameter});
  formula->transform = transform;
  formula->moves_photons = true;
  formula->reach = [stretch](EnergyRange energies, Formula::Ranges p) {
    return EnergyRange{energies.lo * std::min(stretch(p[0].lo), 1.0),
                       energies.hi * std::max(stretch(p[0].hi), 1.0)};
  };
  formula->prepare = [=](const Formula::Use& use) {
    return [=, edges = use.edges, given = std::vector<double>()](Formula::Arguments p,
                                                                 Values values) mutable {
      const std::vector<double>& e = *edges;
      const bool is_factor = transform == Formula::Transform::of_factor;
      const double s = stretch(p[0]);
      given.assign(values.begin(), values.end());
      for (std::size_t j = 0; is_factor && j < given.size(); ++j) {
        given[j] *= e[j + 1] - e[j];
      }
      rebin(e, given, e, values, s);
      for (std::size_t j = 0; j < values.size(); ++j) {
        values[j] /= (is_factor ? e[j + 1] - e[j] : 1) * (dilated || is_factor ? s : 1);
      }
    };
  };
  return formula;
}

/// Spreads each bin's photons from its centre. The shares are kept while the arguments stay.
class GaussianSmoother {
 public:
  /// Under 1e-8 of a Gaussian lies past this many standard deviations.
  static constexpr double reach = 6;

  explicit GaussianSmoother(Formula::Edges edges) : edges_(std::move(edges)) {}

  static double sigma_at(double energy, double sigma, double index) {
    return sigma * std::pow(energy / 6, index);
  }

  void operator()(Formula::Arguments p, Values values) {
    if (starts_.empty() || p[0] != sigma_ || p[1] != index_) {
      find_shares(p[0], p[1]);
    }
    given_.assign(values.begin(), values.end());
    std::ranges::fill(values, 0);
    for (std::size_t j = 0; j < given_.size(); ++j) {
      for (std::size_t k = starts_[j]; k < starts_[j + 1] && given_[j] != 0; ++k) {
        values[first_bins_[j] + k - starts_[j]] += given_[j] * shares_[k];
      }
    }
  }

 private:
  void find_shares(double sigma, double index) {
    const std::vector<double>& e = *edges_;
    sigma_ = sigma;
    index_ = index;
    starts_ = {0};
    first_bins_.clear();
    shares_.clear();
    for (std::size_t j = 0; j + 1 < e.size(); ++j) {
      const double centre = 0.5 * (e[j] + e[j + 1]);
      const double width = std::max(sigma_at(centre, sigma, index), 1e-12 * centre);
      std::size_t k =
          std::ranges::upper_bound(e, std::max(centre - reach * width, e.front())) - e.begin() - 1;
      first_bins_.push_back(k);
      double below = normal_cdf((e[k] - centre) / width);
      for (; k + 1 < e.size() && e[k] < centre + reach * width; ++k) {
        const double next = normal_cdf((e[k + 1] - centre) / width);
        shares_.push_back(next - std::exchange(below, next));
      }
      starts_.push_back(shares_.size());
    }
  }

  Formula::Edges edges_;
  double sigma_ = 0, index_ = 0;
  std::vector<std::size_t> starts_, first_bins_;
  std::vector<double> shares_, given_;
};

SharedFormula gaussian_smoothing() {
  auto formula =
      make_convolution("gsmooth", "a Gaussian blur of the width Sig_6keV (E / 6 keV)^Index",
                       {{"Sig_6keV", "keV", 0, kernels::most_energy, kernels::uniform(0, 0.5)},
                        {"Index", "", -1, 1, fixed_at(0)}});
  formula->reach = [](EnergyRange energies, Formula::Ranges p) {
    const auto margin = [&](double energy) {
      return GaussianSmoother::reach *
             std::max(GaussianSmoother::sigma_at(energy, p[0].hi, p[1].lo),
                      GaussianSmoother::sigma_at(energy, p[0].hi, p[1].hi));
    };
    return EnergyRange{energies.lo - margin(energies.lo), energies.hi + 2 * margin(energies.hi)};
  };
  formula->moves_photons = true;
  formula->prepare = [](const Formula::Use& use) { return GaussianSmoother(use.edges); };
  return formula;
}

/// A photon at E0 goes to a power law of index -Gamma above E0 and, if it may lose energy, to one
/// of Gamma + 1 below. What passes an edge follows from what passed the one before.
void scatter_into_power_law(std::span<const double> e, Formula::Arguments p, Values values) {
  const double gamma = std::max(p[0], 1.001);
  const double upward = p[2] > 0 ? 1 : (gamma + 2) / (1 + 2 * gamma);
  const std::vector<double> given(values.begin(), values.end());
  std::ranges::for_each(values, [&](double& value) { value *= 1 - p[1]; });
  const auto sweep = [&](bool up, double share, double power) {
    double passing = 0;
    for (std::size_t step = 0; step < given.size() && share > 0; ++step) {
      const std::size_t j = up ? step : given.size() - 1 - step;
      const double centre = 0.5 * (e[j] + e[j + 1]);
      const double leaving =
          passing * std::pow(e[j] / e[j + 1], power) +
          share * given[j] * std::pow(up ? centre / e[j + 1] : e[j] / centre, power);
      values[j] += passing + share * given[j] - leaving;
      passing = leaving;
    }
  };
  sweep(true, p[1] * upward, gamma - 1);
  sweep(false, p[1] * (1 - upward), gamma + 2);
}

SharedFormula simple_comptonisation() {
  auto formula = make_convolution(
      "simpl", "scatters FracSctr of the photons into a power law (Steiner et al. 2009)",
      {{"Gamma", "", 1, 100, kernels::uniform(1.1, 5)},
       {"FracSctr", "", 0, 1, kernels::uniform(0, 1)},
       {"UpScOnly", "", -100, 100, fixed_at(1), false, true}});
  // Seed photons from further away add under 1e-3 to a thermal spectrum.
  formula->reach = [](EnergyRange energies, Formula::Ranges p) {
    return EnergyRange{std::min(energies.lo, 1e-3), energies.hi * (p[2].lo > 0 ? 1 : 100)};
  };
  formula->prepare = [](const Formula::Use& use) {
    return [edges = use.edges](Formula::Arguments p, Values values) {
      scatter_into_power_law(*edges, p, values);
    };
  };
  return formula;
}

SharedFormula partial_covering() {
  auto formula =
      make_convolution("partcov", "1 - CvrFract + CvrFract x the absorber that follows it",
                       {{"CvrFract", "", 0, 1, kernels::uniform(0, 1)}});
  formula->transform = Formula::Transform::of_factor;
  formula->prepare = [](const Formula::Use&) {
    return [](Formula::Arguments p, Values values) {
      std::ranges::for_each(values, [&](double& value) { value = 1 - p[0] + p[0] * value; });
    };
  };
  return formula;
}

}  // namespace

std::vector<SharedFormula> convolution_formulas(const ModelOptions& options) {
  using P = Formula::Arguments;
  const auto luminosity = [hubble = options.hubble, matter = options.omega_matter](P p) {
    const double distance = luminosity_distance(p[2], hubble, matter);
    return WantedFlux{{p[0] / (1 + p[2]), p[1] / (1 + p[2])},
                      std::pow(10, p[3]) / (4 * std::numbers::pi * distance * distance)};
  };
  const auto by_redshift = [](double z) { return 1 + z; };
  const auto by_velocity = [](double v) { return 1 / (1 - v / light_speed); };
  return {
      flux_setter("cflux", "scales what follows it to a flux from Emin to Emax",
                  {{"lg10Flux", "log10 erg/cm2/s", -100, 100, kernels::uniform(-18, -4)}},
                  [](P p) {
                    return WantedFlux{{p[0], p[1]}, std::pow(10, p[2])};
                  }),
      flux_setter("cpflux", "scales what follows it to a photon flux from Emin to Emax",
                  {{"Flux", "photons/cm2/s", 0, 1e30, kernels::loguniform(1e-10, 1e4)}},
                  [](P p) {
                    return WantedFlux{{p[0], p[1]}, p[2], true};
                  }),
      flux_setter(
          "clumin", "scales what follows it to a luminosity from Emin to Emax in the rest frame",
          {kernels::redshift, {"lg10Lum", "log10 erg/s", -100, 100, kernels::uniform(30, 55)}},
          luminosity),
      photon_shift("zashift", "moves a spectrum to a redshift", kernels::redshift, by_redshift,
                   true, Formula::Transform::linear),
      photon_shift("zmshift", "moves the factor that follows it to a redshift", kernels::redshift,
                   by_redshift, false, Formula::Transform::of_factor),
      photon_shift("vashift", "moves a spectrum by a velocity, which is positive away from us",
                   {"Velocity", "km/s", -1e5, 1e5, fixed_at(0), true}, by_velocity, false,
                   Formula::Transform::linear),
      gaussian_smoothing(),
      partial_covering(),
      simple_comptonisation()};
}

}  // namespace augspec
