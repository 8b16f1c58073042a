#include "src/derived/fluxes.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <numbers>

#include "src/derived/source_spectra.hpp"
#include "src/math/cosmology.hpp"
#include "src/model/catalogue.hpp"
#include "src/problem/derived_bands.hpp"
#include "src/problem/evaluate.hpp"
#include "src/problem/term_tables.hpp"
#include "src/run/evaluation.hpp"
#include "src/run/workbench.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr double grid_step = 0.003;  // in log E
constexpr int most_grid_bins = 4000;
constexpr int points_at_once = 64;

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

/// For each of those spectra, the model's terms and then the same without their absorbers.
kernels::Tables grid_tables(const ProblemData& data, std::span<const double> edges) {
  std::vector<Model::Term> terms = data.model.terms();
  for (Model::Term term : data.model.terms()) {
    std::erase_if(term.multiplicative, [&](int c) {
      return component_info(data.model.components()[c]).kind != kernels::ComponentKind::scale;
    });
    terms.push_back(term);
  }
  kernels::Tables tables;
  tables.strip_runs = {0};
  for (std::size_t j = 0; j + 1 < edges.size(); ++j) {
    tables.wide.bins.push_back(make_bin(edges[j], edges[j + 1]));
    tables.wide.sensitivity.push_back({1, 0});
  }
  for (const int spectrum : distinct_spectra(data.parameters)) {
    add_terms(data.model, terms, data.parameters, spectrum, 0, 1, tables);
  }
  finish_tables(data.model, data.parameters, tables);
  return tables;
}

/// One quantity: a sum of the tables' terms over a band.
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

/// The terms on the grid, for some points at a time.
class GridSpectra {
 public:
  explicit GridSpectra(const ProblemData& data)
      : data_(data), edges_(grid_edges(data)), spectra_(distinct_spectra(data.parameters)) {
    if (data.beyond_kernels.empty()) {
      tables_ = grid_tables(data, edges_);
      bench_.emplace(kernels::Setup{&tables_, points_at_once});
      evaluate_terms(program_, kernels::current, kernels::Given::values);
    } else {
      general_.emplace(data, edges_, spectra_);
    }
  }

  void evaluate(std::span<const std::vector<double>> points) {
    if (bench_) {
      set_points(*bench_, [&](int lane) { return points[lane % points.size()]; });
      bench_->run(program_);
      photons_ = bench_->read(&kernels::Arrays::photons);
      scales_ = bench_->read(&kernels::Arrays::term_scale);
      return;
    }
    const std::vector<Model::Term>& terms = data_.model.terms();
    scales_.assign(2 * spectra_.size() * terms.size() * points_at_once, 1);
    photons_.resize(scales_.size() * bins());
    for (std::size_t lane = 0; lane < points.size(); ++lane) {
      for (std::size_t t = 0; t < scales_.size() / points_at_once; ++t) {
        const std::vector<double> own =
            general_.value().term(points[lane], t / (2 * terms.size()), terms[t % terms.size()],
                                  t / terms.size() % 2 == 0);
        for (std::size_t j = 0; j < own.size(); ++j) {
          photons_[(t * bins() + j) * points_at_once + lane] = own[j];
        }
      }
    }
  }

  [[nodiscard]] std::int64_t external_calls() const {
    return general_ ? general_->external_calls() : 0;
  }

  /// Adds photons/cm2/s or keV/cm2/s in observed energies, for the lanes from `first_lane` on.
  void add(const Recipe& recipe, EnergyRange band, int first_lane, std::span<double> totals) const {
    const auto first = std::ranges::upper_bound(edges_, band.lo) - edges_.begin() - 1;
    for (int t = recipe.first_term; t < recipe.first_term + recipe.terms; ++t) {
      const double* photons = &photons_[t * bins() * points_at_once + first_lane];
      std::array<double, points_at_once> parts = {};
      for (auto j = std::max<std::ptrdiff_t>(first, 0);
           j + 1 < std::ssize(edges_) && edges_[j] < band.hi; ++j) {
        const double lo = std::max(edges_[j], band.lo);
        const double hi = std::min(edges_[j + 1], band.hi);
        const double share = (hi - lo) / (edges_[j + 1] - edges_[j]);
        Lanes(parts.data(), std::ssize(totals)) +=
            share * (recipe.kind == Recipe::photons ? 1 : 0.5 * (lo + hi)) *
            ConstLanes(photons + j * points_at_once, std::ssize(totals));
      }
      for (std::size_t lane = 0; lane < totals.size(); ++lane) {
        totals[lane] += parts.at(lane) * scales_[t * points_at_once + first_lane + lane];
      }
    }
  }

 private:
  using Lanes = Eigen::Map<Eigen::ArrayXd>;
  using ConstLanes = Eigen::Map<const Eigen::ArrayXd>;

  [[nodiscard]] std::size_t bins() const { return edges_.size() - 1; }

  const ProblemData& data_;
  std::vector<double> edges_;
  std::vector<int> spectra_;
  std::optional<SourceSpectra> general_;
  kernels::Tables tables_;
  std::optional<Workbench> bench_;
  kernels::Program program_;
  std::vector<double> photons_, scales_;
};

}  // namespace

std::vector<Quantity> derive(const Problem& problem, std::size_t count,
                             const std::function<std::vector<double>(std::size_t)>& values,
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
  GridSpectra spectra(data);
  for (std::size_t first = 0; first < count; first += points_at_once) {
    std::vector<std::vector<double>> points;
    for (std::size_t k = first; k < std::min(first + points_at_once, count); ++k) {
      points.push_back(values(k));
    }
    spectra.evaluate(points);
    const auto redshift = [&](int lane) {
      return slot < 0 ? options.redshift.value_or(0) : data.parameters.value(slot, points[lane]);
    };
    // Points of one redshift share their bands, and are summed together.
    for (int lane = 0, end = 1; lane < std::ssize(points); lane = end++) {
      const double z = redshift(lane);
      while (end < std::ssize(points) && redshift(end) == z) {
        ++end;
      }
      const double sphere =
          4 * std::numbers::pi *
          std::pow(luminosity_distance(z, options.hubble, options.omega_matter), 2);
      for (std::size_t q = 0; q < recipes.size(); ++q) {
        const Recipe& recipe = recipes[q];
        const double stretch = recipe.kind == Recipe::luminosity ? 1 + z : 1;
        const double unit = recipe.kind == Recipe::photons
                                ? 1
                                : erg_per_kev * (recipe.kind == Recipe::luminosity ? sphere : 1);
        quantities[q].draws.resize(first + end);
        const auto draws = std::span(quantities[q].draws).subspan(first + lane);
        spectra.add(recipe, {recipe.band.lo / stretch, recipe.band.hi / stretch}, lane, draws);
        std::ranges::for_each(draws, [&](double& x) { x *= unit; });
      }
    }
  }
  if (external_calls != nullptr) {
    *external_calls += spectra.external_calls();
  }
  return quantities;
}

}  // namespace augspec
