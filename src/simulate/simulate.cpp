#include "augspec/simulate.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/random/normal.hpp"
#include "kernels/random/poisson.hpp"
#include "src/instrument/channel_fold.hpp"
#include "src/math/special.hpp"
#include "src/model/prior.hpp"
#include "src/problem/evaluate.hpp"
#include "src/problem/net_counts.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

enum class Drawn : std::uint32_t { parameter, source_region, background_region };

/// The background region's expected counts in each channel. Groups are smoothed as a fit would.
std::vector<double> background_means(const Observation& observation, const BackgroundModel& model) {
  Background usable = *observation.background;
  std::vector<int> channels;
  const auto width = [&](int i) { return observation.energy_hi(i) - observation.energy_lo(i); };
  for (int i = 0; i < std::ssize(usable.counts); ++i) {
    if (observation.good[i] && usable.counts[i] >= 0 && width(i) > 0) {
      channels.push_back(i);
    } else {
      usable.counts[i] = 0;
    }
  }
  if (model.kind == BackgroundModel::fixed || !usable.errors.empty()) {
    return usable.counts;
  }
  std::ranges::stable_sort(channels, {}, [&](int i) { return observation.energy_lo(i); });
  std::vector<double> means(usable.counts.size());
  int begin = 0;
  for (const int end : group_background(usable, channels, model.group_counts)) {
    const auto group = std::span(channels).subspan(begin, end - begin);
    double counts = 0;
    double total_width = 0;
    for (const int i : group) {
      counts += usable.counts[i];
      total_width += width(i);
    }
    for (const int i : group) {
      means[i] = counts * width(i) / total_width;
    }
    begin = end;
  }
  return means;
}

/// The counts that the model gives in all the channels of the problem's one observation.
std::vector<double> model_means(ProblemData& problem, std::span<const double> values,
                                bool with_background) {
  const Observation& observation = problem.observations.front();
  if (model_beyond_kernels(problem).empty()) {
    return fold_terms(observation, problem.model, problem.parameters, 0, problem.model.terms(),
                      values);
  }
  problem.selections = {{.channels = std::vector<int>(observation.counts.size()),
                         .modelled_background = with_background}};
  std::iota(problem.selections.front().channels.begin(), problem.selections.front().channels.end(),
            0);
  return ChannelFold(problem, with_background).counts(values);
}

/// Draws of the priors, within the limits of any links.
template <class Uniform>
std::vector<double> draw_parameters(const ParameterMap& parameters, const Uniform& uniform) {
  constexpr std::size_t most_attempts = 10'000;
  std::vector<double> values(parameters.free.size());
  std::vector<double> all;
  for (std::size_t attempt = 0; attempt < most_attempts; ++attempt) {
    for (std::size_t k = 0; k < values.size(); ++k) {
      const double level = uniform(attempt * values.size() + k);
      values[k] = parameters.free[k].table.empty()
                      ? prior_quantile(parameters.coordinates[k], level)
                      : parameters.probits[k].value(normal_quantile(level));
    }
    if (parameters.expand(values, all)) {
      return values;
    }
  }
  refuse("the links leave their limits at every draw of the priors.\nNarrow the priors.");
}

}  // namespace

Simulation simulate(const Observation& instrument, const Model& model,
                    const SimulateOptions& options) {
  const std::uint64_t key = source_key(options.seed, options.id, Phase::simulation);
  const auto stream = [&](Drawn what, std::size_t index) {
    return kernels::Stream<double>{
        {key, 0, static_cast<std::uint32_t>(what), 0, static_cast<std::uint32_t>(index)}};
  };
  Simulation simulation = {instrument, {}};
  Observation& observation = simulation.observation;
  observation.file.clear();
  observation.background_file.clear();
  observation.row = 0;
  observation.exposure = options.exposure.value_or(instrument.exposure);
  if (!(observation.exposure > 0 && observation.exposure < 1e15)) {
    refuse("--exposure cannot be {:g}.\nGive a positive number of seconds.", observation.exposure);
  }

  EnergyRange span = {std::ranges::min(instrument.response->channel_lo),
                      std::ranges::max(instrument.response->channel_hi)};
  if (!options.band.empty()) {
    span = {std::ranges::min(options.band, {}, &EnergyRange::lo).lo,
            std::ranges::max(options.band, {}, &EnergyRange::hi).hi};
  }
  if (std::ranges::count(model.components(), "free", &Model::Component::name) > 0) {
    refuse("the free continuum has no formula to simulate from.\nUse it with 'sample' or 'fit'.");
  }
  ProblemData problem = {
      {observation}, model, {}, map_parameters(model, 1, span, observation.warnings)};
  load_lookups(model,
               {std::ranges::min(instrument.response->energy_lo),
                std::ranges::max(instrument.response->energy_hi)},
               problem.parameters);
  const std::vector<double> values = draw_parameters(
      problem.parameters, [&](std::size_t k) { return stream(Drawn::parameter, k)[0].first; });
  for (std::size_t k = 0; k < values.size(); ++k) {
    simulation.truth.push_back({problem.parameters.free[k].name, values[k]});
  }

  std::vector<double> means = model_means(problem, values, false);
  const bool modelled =
      std::ranges::count(model.roots(), Model::background_name, &Model::Root::name) > 0;
  if (modelled && (!observation.background || !observation.background->errors.empty())) {
    refuse(
        "--background-model needs a template with a background of Poisson counts.\nGive one with "
        "--bkg.");
  }
  if (options.background.kind == BackgroundModel::none || !instrument.poisson) {
    observation.background.reset();
  }
  if (observation.background) {
    std::vector<double> rates = modelled ? model_means(problem, values, true)
                                         : background_means(instrument, options.background);
    for (std::size_t i = 0; modelled && i < rates.size(); ++i) {
      const double scale =
          observation.background->scale[i] * observation.exposure / instrument.exposure;
      rates[i] = scale > 0 ? std::max(rates[i] - means[i], 0.0) / scale : 0;
    }
    observation.background->stated_errors.clear();
    for (std::size_t i = 0; i < means.size(); ++i) {
      const double mean = rates[i] * observation.exposure / instrument.exposure;
      const double scale = observation.background->scale[i];
      Background& background = *observation.background;
      if (background.errors.empty()) {
        background.counts[i] = kernels::poisson(stream(Drawn::background_region, i), mean);
      } else {
        background.errors[i] *= observation.exposure / instrument.exposure;
        background.counts[i] =
            mean + background.errors[i] * kernels::normal(stream(Drawn::background_region, i)[0]);
      }
      means[i] += std::isfinite(scale) ? mean * scale : 0;
    }
  }
  for (std::size_t i = 0; i < means.size(); ++i) {
    if (means[i] > 1e12) {
      refuse(
          "the model gives {:.3g} counts in channel {}, past the limit of 1e12.\n"
          "Lower the norm or the exposure.",
          means[i], observation.channel[i]);
    }
    if (instrument.poisson) {
      observation.counts[i] =
          kernels::poisson(stream(Drawn::source_region, i), means[i] > 0 ? means[i] : 0);
    } else {
      // A net spectrum keeps the template's errors, which grow as the root of the exposure.
      observation.errors.resize(means.size());
      observation.errors[i] = std::sqrt(net_counts(instrument, static_cast<int>(i), true).variance *
                                        observation.exposure / instrument.exposure);
      observation.counts[i] =
          means[i] + observation.errors[i] * kernels::normal(stream(Drawn::source_region, i)[0]);
    }
  }
  observation.errors.resize(instrument.poisson ? 0 : means.size());
  observation.systematic.clear();
  return simulation;
}

}  // namespace augspec
