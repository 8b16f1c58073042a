#include "src/derived/fluxes.hpp"

#include <tbb/parallel_for_each.h>

#include <algorithm>
#include <array>
#include <numbers>

#include "src/derived/quadrature.hpp"
#include "src/derived/term_photons.hpp"
#include "src/math/cosmology.hpp"
#include "src/problem/coarsen.hpp"
#include "src/problem/derived_bands.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// In log E. It puts an absorption edge or a narrow line within 0.15% of its energy.
constexpr double grid_step = 0.003;
constexpr int most_grid_bins = 4000;
/// A quadrature learns from this many of one evaluation's points, and is checked on all.
constexpr int quadrature_examples = 48;
/// With fewer points than this, learning one would save little.
constexpr std::size_t fewest_points_for_quadrature = 256;

using PointSource = std::function<std::vector<double>(std::size_t)>;

/// Log-spaced, with an edge at each end of each band.
std::vector<double> grid_edges(const ProblemData& data) {
  const DerivedOptions& options = data.options.derived;
  const EnergyRange span = derived_energies(data.model, data.parameters, options);
  const int bins =
      std::min(static_cast<int>(std::log(span.hi / span.lo) / grid_step) + 1, most_grid_bins);
  std::vector<double> edges = {span.hi};
  for (int j = 0; j < bins; ++j) {
    edges.push_back(span.lo * std::pow(span.hi / span.lo, 1.0 * j / bins));
  }
  for (const EnergyRange& band : options.fluxes) {
    edges.insert(edges.end(), {band.lo, band.hi});
  }
  for (const EnergyRange& band : options.luminosities) {
    const double stretch = 1 + redshift_range(data.model, data.parameters, options).lo;
    edges.insert(edges.end(), {band.lo / stretch, band.hi / stretch});
  }
  std::ranges::sort(edges);
  edges.erase(std::unique(edges.begin(), edges.end(),
                          [](double a, double b) { return b < a * (1 + 1e-5); }),
              edges.end());
  return edges;
}

/// The spectra whose parameters differ from all those before them.
std::vector<int> distinct_spectra(const ParameterMap& parameters) {
  std::vector<int> spectra;
  for (int s = 0; s < std::ssize(parameters.slots); ++s) {
    if (std::ranges::find(parameters.slots, parameters.slots[s]) == parameters.slots.begin() + s) {
      spectra.push_back(s);
    }
  }
  return spectra;
}

/// One quantity: a sum of the terms of `TermPhotons` over a band.
struct Recipe {
  enum Kind { energy, photons, luminosity };

  Kind kind;
  EnergyRange band;
  int first_term, terms;
};

/// Lists the quantities by their names, and returns how to make each.
std::vector<Recipe> list_recipes(const ProblemData& data, std::vector<Quantity>& quantities) {
  std::vector<Recipe> recipes;
  const auto count = static_cast<int>(data.model.terms().size());
  const std::vector<int> spectra = distinct_spectra(data.parameters);
  const auto add = [&](Recipe::Kind kind, EnergyRange band, bool absorbed) {
    constexpr std::array<const char*, 3> names = {"flux", "photon_flux", "luminosity"};
    constexpr std::array<const char*, 3> units = {"erg/cm2/s", "photons/cm2/s", "erg/s"};
    // A luminosity is quoted without absorption unless it says otherwise, and a flux with it.
    const char* state =
        absorbed == (kind != Recipe::luminosity) ? "" : (absorbed ? "_absorbed" : "_unabsorbed");
    for (int s = 0; s < std::ssize(spectra); ++s) {
      for (int t = -1; t < (count > 1 ? count : 0); ++t) {
        quantities.push_back(
            {fmt::format("{}{}{}_{:g}_{:g}{}", names.at(kind), state,
                         t < 0 ? "" : "_" + data.model.name_of_term(t), band.lo, band.hi,
                         s == 0 ? "" : fmt::format("[{}]", spectra[s] + 1)),
             units.at(kind), "derived"});
        recipes.push_back(
            {kind, band, (2 * s + (absorbed ? 0 : 1)) * count + std::max(t, 0), t < 0 ? count : 1});
      }
    }
  };
  for (const EnergyRange& band : data.options.derived.fluxes) {
    for (const Recipe::Kind kind : {Recipe::energy, Recipe::photons}) {
      add(kind, band, true);
      add(kind, band, false);
    }
  }
  for (const EnergyRange& band : data.options.derived.luminosities) {
    add(Recipe::luminosity, band, false);
    add(Recipe::luminosity, band, true);
  }
  return recipes;
}

/// The recipes' weights on the grid, for a source at redshift `z`.
std::vector<BandSum> band_sums(std::span<const Recipe> recipes, std::span<const double> edges,
                               const DerivedOptions& options, double z) {
  const double sphere = 4 * std::numbers::pi *
                        std::pow(luminosity_distance(z, options.hubble, options.omega_matter), 2);
  std::vector<BandSum> sums;
  for (int q = 0; q < std::ssize(recipes); ++q) {
    const Recipe& recipe = recipes[q];
    const double stretch = recipe.kind == Recipe::luminosity ? 1 + z : 1;
    const double unit = erg_per_kev * (recipe.kind == Recipe::luminosity ? sphere : 1);
    Vector weights(edges.size() - 1);
    for (int j = 0; j < weights.size(); ++j) {
      const double lo = std::max(edges[j], recipe.band.lo / stretch);
      const double hi = std::min(edges[j + 1], recipe.band.hi / stretch);
      weights[j] = std::max(hi - lo, 0.0) / (edges[j + 1] - edges[j]) *
                   (recipe.kind == Recipe::photons ? 1 : unit * 0.5 * (lo + hi));
    }
    for (int t = recipe.first_term; t < recipe.first_term + recipe.terms; ++t) {
      sums.push_back({q, t, weights});
    }
  }
  return sums;
}

/// Those with each parameter's least and greatest value come first, and others follow evenly.
std::vector<std::vector<double>> telling_points(std::size_t count, const PointSource& values) {
  std::vector<std::vector<double>> points(2 * values(0).size(), values(0));
  for (std::size_t k = 1; k < count; ++k) {
    const std::vector<double> point = values(k);
    for (std::size_t p = 0; p < point.size(); ++p) {
      if (point[p] < points[2 * p][p]) {
        points[2 * p] = point;
      } else if (point[p] > points[2 * p + 1][p]) {
        points[2 * p + 1] = point;
      }
    }
  }
  for (std::size_t k = 0; points.size() < TermPhotons::most_points; ++k) {
    points.push_back(values(k * count / TermPhotons::most_points));
  }
  return points;
}

/// A feature that moves could fall between a quadrature's bins, and no check would be sure to see.
bool suits_quadrature(const Problem& problem, std::size_t count) {
  const ProblemData& data = problem.data();
  return count >= fewest_points_for_quadrature && data.beyond_kernels.empty() &&
         !has_moving_features(problem) && 2 * data.parameters.point_size() < quadrature_examples;
}

}  // namespace

FluxGrid make_flux_grid(const ProblemData& problem) {
  const DerivedOptions& options = problem.options.derived;
  FluxGrid grid;
  if (const std::vector<Recipe> recipes = list_recipes(problem, grid.quantities);
      !recipes.empty()) {
    grid.edges = grid_edges(problem);
    grid.sums = band_sums(recipes, grid.edges, options,
                          options.luminosities.empty()
                              ? 0
                              : redshift_range(problem.model, problem.parameters, options).lo);
  }
  return grid;
}

std::vector<Quantity> derive(const Problem& problem, std::size_t count, const PointSource& values,
                             std::int64_t* external_calls) {
  const ProblemData& data = problem.data();
  const DerivedOptions& options = data.options.derived;
  std::vector<Quantity> quantities;
  const std::vector<Recipe> recipes = list_recipes(data, quantities);
  if (recipes.empty() || count == 0) {
    return quantities;
  }
  const int slot =
      options.luminosities.empty() ? -1 : redshift_slot(data.model, data.parameters, options);
  const auto redshift_of = [&](const std::vector<double>& point) {
    return slot < 0 ? options.redshift.value_or(0) : data.parameters.value(slot, point);
  };
  const std::vector<double> edges = grid_edges(data);
  const std::vector<int> spectra = distinct_spectra(data.parameters);
  std::unique_ptr<TermPhotons> terms = make_term_photons(data, spectra, edges);
  double z = redshift_of(values(0));
  std::vector<BandSum> sums = band_sums(recipes, edges, options, z);
  if (suits_quadrature(problem, count) && (slot < 0 || slot >= data.parameters.dimension())) {
    if (auto quadrature = learn_quadrature(sums, terms->evaluate(telling_points(count, values)),
                                           quadrature_examples)) {
      terms = make_term_photons(data, spectra, edges, quadrature->bins);
      sums = std::move(quadrature->sums);
    }
  }

  for (std::size_t first = 0; first < count; first += TermPhotons::most_points) {
    std::vector<std::vector<double>> points;
    for (std::size_t k = first; k < std::min(first + TermPhotons::most_points, count); ++k) {
      points.push_back(values(k));
    }
    const std::vector<Matrix> photons = terms->evaluate(points);
    // Points of one redshift share their bands, and are summed together.
    for (int point = 0, end = 1; point < std::ssize(points); point = end++) {
      if (redshift_of(points[point]) != z) {
        z = redshift_of(points[point]);
        sums = band_sums(recipes, edges, options, z);
      }
      while (end < std::ssize(points) && redshift_of(points[end]) == z) {
        ++end;
      }
      const Matrix totals = add_up(sums, photons, point, end - point);
      for (int q = 0; q < totals.cols(); ++q) {
        std::ranges::copy(totals.col(q), std::back_inserter(quantities[q].draws));
      }
    }
  }
  if (external_calls != nullptr) {
    *external_calls += terms->external_calls();
  }
  return quantities;
}

void add_derived(const Problem& problem, Posterior& posterior, int groups) {
  posterior.derived = derive(
      problem, static_cast<std::size_t>(posterior.chains) * posterior.draws,
      [&](std::size_t k) { return posterior.values_at(k); }, &posterior.external_calls);
  tbb::parallel_for_each(posterior.derived, [&](Quantity& quantity) {
    quantity.summary = summarise(quantity.draws, posterior.chains, groups);
  });
}

}  // namespace augspec
