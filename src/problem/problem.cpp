#include <algorithm>
#include <cmath>

#include "src/library/formula.hpp"
#include "src/ogip/file_name.hpp"
#include "src/problem/derived_bands.hpp"
#include "src/problem/net_counts.hpp"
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
  const auto fits = [n](const auto& optional) { return optional.empty() || optional.size() == n; };
  require(
      fits(o.errors) && fits(o.systematic) && fits(o.continues_group) &&
          (!o.background || (fits(o.background->stated_errors) && fits(o.background->systematic))),
      "its errors or groups differ in length from its counts");
  require(std::ranges::all_of(o.extra_responses,
                              [&](const ExtraResponse& extra) {
                                return extra.response &&
                                       std::ssize(extra.response->channel_lo) == channels &&
                                       extra.area.size() == extra.response->energy_lo.size();
                              }),
          "an extra response is missing, or of another size");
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

/// The most free parameters that the kernels' proposals have room for.
constexpr int most_kernel_parameters = 64;

/// A spectrum's own value of an option that is given once, once for each, or not at all.
template <class Value>
Value own_option(const std::vector<Value>& values, std::size_t spectrum, std::size_t spectra,
                 const char* name, const char* advice = "") {
  if (values.size() > 1 && values.size() != spectra) {
    refuse("--{} is given {} times for {} spectr{}.\nGive it once for all, or once for each{}.",
           name, values.size(), spectra, spectra == 1 ? "um" : "a", advice);
  }
  return values.empty() ? Value() : values[spectrum % values.size()];
}

void add_selections(ProblemData& data) {
  const ProblemOptions& options = data.options;
  const std::size_t spectra = data.observations.size();
  const bool modelled =
      std::ranges::count(data.model.roots(), Model::background_name, &Model::Root::name) > 0;
  data.energies = {HUGE_VAL, 0};
  for (std::size_t s = 0; s < spectra; ++s) {
    const Observation& observation = data.observations[s];
    check_shapes(observation);
    data.warnings.insert(data.warnings.end(), observation.warnings.begin(),
                         observation.warnings.end());
    if (!observation.background &&
        (modelled || (options.background && options.background->kind != BackgroundModel::none))) {
      data.warnings.push_back(fmt::format("{} has no background, so it is fitted without one.",
                                          quote(observation.file.string())));
    }
    for (const ExtraResponse& extra : observation.extra_responses) {
      if (std::ranges::count(data.model.roots(), extra.model, &Model::Root::name) == 0) {
        refuse(
            "there is a response for the model {0}, but no such model.\nAdd it, as in "
            "--named-model '{1}:powerlaw'.",
            quote(extra.model), printable(extra.model));
      }
    }
    const Selection& selection = data.selections.emplace_back(
        select_channels(observation,
                        own_option(options.bands, s, spectra, "band",
                                   "; join ranges with a comma, as in 0.5:2,3:7"),
                        options.background.value_or(BackgroundModel()),
                        own_option(options.statistics, s, spectra, "statistic"), modelled));
    warn_of_errors(observation, selection, data.warnings);
    data.energies = {std::min(data.energies.lo, observation.energy_lo(selection.channels.front())),
                     std::max(data.energies.hi, observation.energy_hi(selection.channels.back()))};
  }
  if (modelled && std::ranges::none_of(data.selections, &Selection::modelled_background)) {
    refuse(
        "--background-model has no background spectrum to describe.\nGive one with --bkg, or use "
        "--named-model.");
  }
}

/// Spectra that name one file share its standard normal numbers, arf.z1 and so on.
void add_uncertain_areas(ProblemData& data) {
  std::map<std::filesystem::path, int> firsts;
  std::deque<std::string> names;
  std::vector<kernels::ParameterInfo> parameters;
  for (std::size_t s = 0; s < data.observations.size() && !data.options.area_uncertainties.empty();
       ++s) {
    const std::filesystem::path file =
        own_option(data.options.area_uncertainties, s, data.observations.size(), "arf-uncertainty");
    UncertainArea& area = data.areas.emplace_back();
    if (names_no_file(file.string())) {
      continue;
    }
    area = {
        std::make_shared<const AreaUncertainty>(read_area_uncertainty(file, data.observations[s])),
        firsts.try_emplace(file, static_cast<int>(parameters.size())).first->second};
    while (parameters.size() < area.first + area.uncertainty->shapes.size()) {
      parameters.push_back({names.emplace_back(fmt::format("z{}", parameters.size() + 1)).c_str(),
                            "",
                            -1e3,
                            1e3,
                            {kernels::Default::prior, 0, {Prior::normal, 0, 1}}});
    }
  }
  if (!parameters.empty()) {
    data.model.add_instrument(std::make_shared<Formula>("arf", kernels::ComponentKind::instrument,
                                                        "the effective area's principal components",
                                                        parameters));
  }
}

std::string find_beyond_kernels(const ProblemData& data) {
  if (std::string reason = model_beyond_kernels(data); !reason.empty()) {
    return reason;
  }
  if (std::ranges::any_of(data.selections, &Selection::is_gaussian)) {
    return "a Gaussian statistic";
  }
  if (std::ranges::any_of(data.parameters.free,
                          [](const FreeParameter& p) { return !p.table.empty(); })) {
    return "a prior from a table";
  }
  return data.parameters.dimension() > most_kernel_parameters
             ? fmt::format("more than {} free parameters", most_kernel_parameters)
             : "";
}

void drop_smooth_backgrounds(ProblemData& data) {
  for (std::size_t s = 0; s < data.selections.size(); ++s) {
    if (Selection& selection = data.selections[s];
        selection.background.kind == BackgroundModel::smooth) {
      selection = select_channels(data.observations[s], selection.band, {});
      data.warnings.push_back(
          fmt::format("a smooth background cannot be combined with {}, so that of {} is binned.",
                      data.beyond_kernels, quote(data.observations[s].file.string())));
    }
  }
}

}  // namespace

ProblemData outline_problem(std::vector<Observation> observations, const Model& model,
                            const ProblemOptions& options) {
  if (observations.empty()) {
    refuse("there is no spectrum to fit.\nGive at least one OGIP file.");
  }
  ProblemData data = {std::move(observations), model, {}, {}, {}, {}, options};
  add_selections(data);
  add_uncertain_areas(data);
  data.parameters = map_parameters(data.model, static_cast<int>(data.observations.size()),
                                   data.energies, data.warnings);
  derived_energies(data.model, data.parameters, options.derived);  // for its checks
  data.beyond_kernels = find_beyond_kernels(data);
  if (!data.beyond_kernels.empty()) {
    drop_smooth_backgrounds(data);
  }
  return data;
}

void load_lookups(ProblemData& outline) {
  EnergyRange reach = derived_energies(outline.model, outline.parameters, outline.options.derived);
  for (const Observation& observation : outline.observations) {
    const double lowest = std::ranges::min(observation.response->energy_lo);
    reach = {reach.hi > 0 ? std::min(reach.lo, lowest) : lowest,
             std::max(reach.hi, std::ranges::max(observation.response->energy_hi))};
  }
  load_lookups(outline.model, reach, outline.parameters);
}

Problem complete_problem(ProblemData outline) {
  if (outline.beyond_kernels.empty()) {
    load_lookups(outline);
    outline.tables = build_tables(outline);
    const ProblemOptions& options = outline.options;
    if (options.background && options.background->kind == BackgroundModel::smooth) {
      outline.binned_twin.emplace(
          outline.observations, outline.model,
          ProblemOptions{options.bands, BackgroundModel(), options.derived});
    }
  }
  return Problem(std::move(outline));
}

double total_counts(const ProblemData& problem) {
  double total = 0;
  for (std::size_t s = 0; s < problem.selections.size(); ++s) {
    for (const int i : problem.selections[s].channels) {
      total += problem.observations[s].counts[i];
    }
  }
  return total;
}

Problem::Problem(std::vector<Observation> observations, const Model& model,
                 const ProblemOptions& options)
    : Problem(complete_problem(outline_problem(std::move(observations), model, options))) {}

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
  return augspec::total_counts(*data_);
}

std::vector<double> Problem::continuum_edges() const {
  return data_->parameters.levels.edges();
}

std::size_t Problem::used_channels() const {
  std::size_t count = 0;
  for (const Selection& selection : data_->selections) {
    count += selection.channels.size();
  }
  return count;
}

}  // namespace augspec
