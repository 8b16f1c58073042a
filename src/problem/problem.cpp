#include <algorithm>
#include <cmath>

#include "src/derived/fluxes.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// A caller may have filled in the observation, so nothing about its sizes is taken on trust.
void check_shapes(const Observation& o) {
  const auto require = [&](bool holds, std::string_view what) {
    if (!holds) {
      refuse("the observation {} is inconsistent: {}.", quote(o.file.string()), what);
    }
  };
  require(o.response != nullptr, "it has no response");
  const Response& response = *o.response;
  const std::size_t n = o.counts.size();
  const auto bins = std::ssize(response.energy_lo);
  const auto channels = std::ssize(response.channel_lo);
  require(
      o.channel.size() == n && o.response_channel.size() == n && o.area_scale.size() == n &&
          o.good.size() == n &&
          (!o.background || (o.background->counts.size() == n && o.background->scale.size() == n &&
                             (o.background->errors.empty() || o.background->errors.size() == n))),
      "its arrays by channel differ in length");
  require(std::ssize(response.energy_hi) == bins && std::ssize(o.area) == bins &&
              std::ssize(response.channel_hi) == channels,
          "its area and its response's edges differ in length");
  require(bins > 0 && channels > 0, "its response is empty");
  require(o.exposure > 0 && std::isfinite(o.exposure), "its exposure is not positive");
  require(std::ranges::all_of(o.response_channel, [&](int c) { return c >= 0 && c < channels; }),
          "a channel lies outside the response");
  require(std::ranges::is_sorted(response.runs, {}, &Response::Run::bin) &&
              std::ranges::all_of(response.runs,
                                  [&](const Response::Run& run) {
                                    return run.bin >= 0 && run.bin < bins &&
                                           run.first_channel >= 0 && run.channels >= 0 &&
                                           run.channels <= channels - run.first_channel &&
                                           run.offset + run.channels <= response.values.size();
                                  }),
          "its response's runs are out of order or out of range");
}

ProblemData assemble(std::vector<Observation> observations, const Model& model,
                     const ProblemOptions& options) {
  const std::size_t spectra = observations.size();
  if (spectra == 0) {
    refuse("there is no spectrum to fit.\nGive at least one OGIP file.");
  }
  if (options.bands.size() > 1 && options.bands.size() != spectra) {
    refuse(
        "--band is given {} times for {} spectr{}.\nGive it once for all, or once for each; join "
        "ranges with a comma, as in 0.5:2,3:7.",
        options.bands.size(), spectra, spectra == 1 ? "um" : "a");
  }
  ProblemData data = {std::move(observations), model, {}, {}, {}, {}, options};
  EnergyRange span = {HUGE_VAL, 0};
  for (std::size_t s = 0; s < spectra; ++s) {
    const Observation& observation = data.observations[s];
    check_shapes(observation);
    data.warnings.insert(data.warnings.end(), observation.warnings.begin(),
                         observation.warnings.end());
    if (!observation.background && options.background &&
        options.background->kind != BackgroundModel::none) {
      data.warnings.push_back(fmt::format("{} has no background, so it is fitted without one.",
                                          quote(observation.file.string())));
    }
    if (!observation.systematic.empty() ||
        (observation.background && observation.background->errors.empty() &&
         !observation.background->systematic.empty())) {
      data.warnings.push_back(
          fmt::format("{} or its background has SYS_ERR, which a Poisson likelihood cannot take "
                      "and is ignored.",
                      quote(observation.file.string())));
    }
    const Band band = options.bands.empty() ? Band() : options.bands[s % options.bands.size()];
    const Selection& selection = data.selections.emplace_back(
        select_channels(observation, band, options.background.value_or(BackgroundModel())));
    span = {std::min(span.lo, observation.energy_lo(selection.channels.front())),
            std::max(span.hi, observation.energy_hi(selection.channels.back()))};
  }
  data.energies = span;
  data.parameters = map_parameters(model, static_cast<int>(spectra), span, data.warnings);
  EnergyRange reach = derived_energies(model, data.parameters, options.derived);
  for (const Observation& observation : data.observations) {
    const double lowest = std::ranges::min(observation.response->energy_lo);
    reach = {reach.hi > 0 ? std::min(reach.lo, lowest) : lowest,
             std::max(reach.hi, std::ranges::max(observation.response->energy_hi))};
  }
  load_lookups(model, reach, data.parameters);
  data.tables = build_tables(data);
  if (options.background && options.background->kind == BackgroundModel::smooth) {
    data.binned_twin.emplace(data.observations, model,
                             ProblemOptions{options.bands, BackgroundModel(), options.derived});
  }
  return data;
}

}  // namespace

Problem::Problem(std::vector<Observation> observations, const Model& model,
                 const ProblemOptions& options)
    : Problem(assemble(std::move(observations), model, options)) {}

Problem::Problem(ProblemData data) : data_(std::make_shared<ProblemData>(std::move(data))) {}

const Problem& with_binned_background(const Problem& problem) {
  return problem.data().binned_twin ? *problem.data().binned_twin : problem;
}

const std::vector<Observation>& Problem::observations() const {
  return data_->observations;
}

const Model& Problem::model() const {
  return data_->model;
}

const std::vector<FreeParameter>& Problem::parameters() const {
  return data_->parameters.free;
}

const std::vector<FixedParameter>& Problem::fixed_parameters() const {
  return data_->parameters.fixed;
}

const std::vector<std::string>& Problem::warnings() const {
  return data_->warnings;
}

double Problem::total_counts() const {
  double total = 0;
  for (const auto& row : data_->tables.wide.rows) {
    total += row.counts;
  }
  return total;
}

std::vector<double> Problem::continuum_edges() const {
  const kernels::Tables& tables = data_->tables;
  const auto term = std::ranges::find_if(tables.terms, &kernels::Term::is_free);
  std::vector<double> edges;
  for (int k = 0; term != tables.terms.end() && k <= tables.continuum_nodes; ++k) {
    const auto& slots = tables.factors[term->first_factor].slots;
    edges.push_back(std::lerp(data_->parameters.value(slots[2]), data_->parameters.value(slots[3]),
                              1.0 * k / tables.continuum_nodes));
  }
  return edges;
}

std::size_t Problem::used_channels() const {
  std::size_t count = 0;
  for (const Selection& selection : data_->selections) {
    count += selection.channels.size();
  }
  return count;
}

}  // namespace augspec
