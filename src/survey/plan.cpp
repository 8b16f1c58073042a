#include "src/survey/plan.hpp"

#include <algorithm>

#include "kernels/survey/room.hpp"
#include "src/derived/fluxes.hpp"
#include "src/derived/term_photons.hpp"
#include "src/model/bins.hpp"
#include "src/model/prior.hpp"
#include "src/problem/coarsen.hpp"
#include "src/problem/swaps.hpp"
#include "src/problem/term_tables.hpp"

namespace augspec {
namespace {

using kernels::survey::Axis;

/// A float holds values within this factor of one, with room for their products.
constexpr double widest_value = 1e34;

bool takes_components(const Model& model) {
  return std::ranges::all_of(model.components(), [](const Model::Component& component) {
    bool taken = false;
    kernels::Components::visit(component.type,
                               [&]<class C>(C) { taken = kernels::survey::takes_component<C>; });
    return taken;
  });
}

/// Two continua can stand in for each other, and so can two free absorbers. The posterior then has
/// two arms, and the kernel's short warm-up may lose one.
bool has_rival_components(const ProblemData& data) {
  const auto is_free = [&](int component) {
    return std::ranges::any_of(data.parameters.slots.front()[component],
                               [&](int slot) { return slot < data.parameters.dimension(); });
  };
  const auto& terms = data.model.terms();
  return terms.size() > 1 || std::ranges::count_if(terms.front().multiplicative, is_free) > 1;
}

/// Whether a float holds all the prior's mass, and its log density to 0.001.
bool suits_float(const kernels::Coordinate& c) {
  constexpr double negligible = 1e-9;
  constexpr double largest_shape = 300;
  const double lowest = prior_quantile(c, negligible);
  return std::max(-lowest, prior_quantile(c, 1 - negligible)) < widest_value &&
         (lowest > 1 / widest_value || c.prior.family == Prior::uniform ||
          c.prior.family == Prior::normal) &&
         (c.prior.family != Prior::gamma || c.prior.a < largest_shape);
}

Axis make_axis(const kernels::Coordinate& c) {
  const Prior& prior = c.prior;
  const bool logarithmic =
      c.by_counts || (prior.family != Prior::uniform && prior.family != Prior::normal);
  const auto level = [&](double x) {
    return logarithmic ? std::log(std::clamp(x, 1 / widest_value, widest_value))
                       : std::clamp(x, -widest_value, widest_value);
  };
  double origin = c.origin;
  double span = c.span;
  if (!prior.flat()) {
    constexpr double one_sigma = 0.3413;
    origin = level(prior_quantile(c, 0.5));
    span =
        (level(prior_quantile(c, 0.5 + one_sigma)) - level(prior_quantile(c, 0.5 - one_sigma))) / 2;
  }
  // The density of a logarithm is that of the value, times the value.
  const bool over_value = prior.family == Prior::loguniform || prior.family == Prior::lognormal;
  const double per_level =
      prior.family == Prior::gamma ? prior.a : (logarithmic && !over_value ? 1 : 0);
  const bool is_normal = prior.family == Prior::normal || prior.family == Prior::lognormal;
  const auto f = [](double x) { return static_cast<float>(x); };
  return {c.by_counts ? Axis::by_counts : (prior.flat() ? Axis::probit : Axis::linear),
          logarithmic,
          prior.family == Prior::normal,
          f(origin),
          f(span),
          f(level(c.lo)),
          f(level(c.hi)),
          f(c.log_normaliser + (c.by_counts ? 0 : std::log(span))),
          f(per_level),
          f(prior.family == Prior::gamma ? -prior.b : 0),
          f(is_normal ? prior.a : 0),
          f(is_normal ? 1 / prior.b : 0)};
}

kernels::Tables tables_on_response(const ProblemData& data) {
  const Response& response = *data.observations.front().response;
  kernels::Tables tables;
  for (std::size_t j = 0; j < response.energy_lo.size(); ++j) {
    tables.wide.bins.push_back(make_bin(response.energy_lo[j], response.energy_hi[j]));
  }
  add_terms(data.model, data.model.terms(), data.parameters, 0, 0, 1, tables);
  finish_tables(data.model, data.parameters, tables);
  return tables;
}

/// Sums of one term over the same bins share a band, and so its quadrature.
void add_fluxes(const ProblemData& data, SurveyPlan& plan) {
  FluxGrid grid = make_flux_grid(data);
  plan.fluxes = std::move(grid.quantities);
  if (plan.fluxes.empty()) {
    return;
  }
  plan.flux_model = tables_on_grid(data, std::array{0}, grid.edges);
  plan.flux_units.resize(plan.fluxes.size());
  std::map<std::array<int, 3>, std::vector<const BandSum*>> bands;
  for (const BandSum& sum : grid.sums) {
    const auto is_used = [](double weight) { return weight != 0; };
    const auto first = std::ranges::find_if(sum.weights, is_used) - sum.weights.begin();
    const auto bins = std::ranges::count_if(sum.weights, is_used);
    bands[{sum.term, static_cast<int>(first), static_cast<int>(bins)}].push_back(&sum);
    plan.flux_units[sum.quantity] = sum.weights.maxCoeff();
  }
  for (const auto& [band, sums] : bands) {
    const auto [term, first, bins] = band;
    plan.flux_bands.push_back({term, first, bins, static_cast<int>(plan.flux_sums.size()),
                               static_cast<int>(sums.size())});
    for (const BandSum* sum : sums) {
      plan.flux_sums.push_back({sum->quantity, static_cast<int>(plan.flux_weights.size())});
      for (const double weight : sum->weights.segment(first, bins)) {
        plan.flux_weights.push_back(static_cast<float>(weight / plan.flux_units[sum->quantity]));
      }
    }
  }
}

}  // namespace

std::shared_ptr<const SurveyPlan> make_survey_plan(const Problem& outline) {
  const ParameterMap& parameters = outline.data().parameters;
  if (parameters.dimension() < 1 || parameters.dimension() > kernels::survey::most_parameters ||
      has_rival_components(outline.data()) || !takes_components(outline.model()) ||
      has_moving_features(outline) || !std::ranges::all_of(parameters.coordinates, suits_float) ||
      !find_swaps(outline.data()).empty()) {
    return nullptr;
  }
  ProblemData data = outline.data();
  load_lookups(data);
  SurveyPlan plan;
  plan.model = tables_on_response(data);
  std::ranges::transform(plan.model.coordinates, std::back_inserter(plan.axes), make_axis);
  add_fluxes(data, plan);
  const bool fits = std::ranges::all_of(plan.flux_bands, [](const auto& band) {
    return band.bins > 0 && band.sums <= kernels::survey::most_nodes;
  });
  return fits ? std::make_shared<const SurveyPlan>(std::move(plan)) : nullptr;
}

}  // namespace augspec
