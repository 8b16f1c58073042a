#include "src/output/json.hpp"

#include "augspec/output.hpp"
#include "src/output/text_table.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {
namespace {

/// Whole numbers without a fraction, so that readers get integers.
Json counts_to_json(const std::vector<double>& counts) {
  Json list = Json::array();
  for (const double count : counts) {
    list.push_back(count == std::floor(count) ? Json(static_cast<std::int64_t>(count))
                                              : Json(count));
  }
  return list;
}

}  // namespace

std::string dump(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

Json describe(const Seconds& seconds) {
  return {{"read", seconds.read},
          {"warmup", seconds.warmup},
          {"sampling", seconds.sampling},
          {"total", seconds.total}};
}

Json describe(const BuildInfo& info) {
  return {{"version", info.version},
          {"compiler", info.compiler},
          {"processor", info.processor},
          {"vectors", info.vectors},
          {"threads", info.threads},
          {"gpus", info.gpus},
          {"cuda", info.gpus.empty() ? "unusable: " + info.why_no_gpu : "usable"}};
}

Json describe(const Quantity& quantity) {
  const Summary& s = quantity.summary;
  Json json = {{"mean", s.mean},
               {"sd", s.sd},
               {"q05", s.q05},
               {"q16", s.q16},
               {"median", s.median},
               {"q84", s.q84},
               {"q95", s.q95},
               {"ess_bulk", s.ess_bulk},
               {"ess_tail", s.ess_tail},
               {"r_hat", s.r_hat},
               {"split_r_hat", s.split_r_hat},
               {"prior", quantity.prior},
               {"unit", quantity.unit}};
  for (const Mode& mode : quantity.modes) {
    json["multimodal"] = quantity.multimodal();
    json["modes"].push_back(describe(mode));
  }
  return json;
}

Json describe(const Mode& mode) {
  return {
      {"energy", mode.at}, {"probability", mode.probability}, {"q05", mode.q05}, {"q95", mode.q95}};
}

Json describe(const Problem& problem) {
  Json json = {{"model", problem.model().expression()},
               {"set", problem.model().setting_texts()},
               {"fixed", Json::object()},
               {"spectra", Json::array()}};
  for (const Model::Root& root : std::span(problem.model().roots()).subspan(1)) {
    json["named_models"][root.name] = root.expression;
  }
  if (!problem.data().areas.empty()) {
    json["calibration"] =
        problem.data().options.calibration == Calibration::full ? "full" : "pragmatic";
  }
  if (!problem.model().describe_abundances().empty()) {
    json["abundances"] = problem.model().describe_abundances();
  }
  if (const DerivedOptions& derived = problem.data().options.derived;
      !derived.luminosities.empty()) {
    json["cosmology"] = {{"h0", derived.hubble},
                         {"omega_m", derived.omega_matter},
                         {"redshift", derived.redshift ? Json(*derived.redshift) : Json()}};
  }
  for (const FixedParameter& parameter : problem.fixed_parameters()) {
    json["fixed"][parameter.name] = parameter.value;
  }
  for (std::size_t s = 0; s < problem.observations().size(); ++s) {
    const Observation& observation = problem.observations()[s];
    const Selection& selection = problem.data().selections[s];
    json["spectra"].push_back({{"file", observation.file.string()},
                               {"rmf", observation.rmf_file.string()},
                               {"arf", observation.arf_file.string()},
                               {"bkg", observation.background_file.string()},
                               {"row", observation.row},
                               {"object", observation.object},
                               {"exposure", observation.exposure},
                               {"band", to_string(selection.band)},
                               {"background", describe_background(observation, selection)},
                               {"statistic", to_string(selection.statistic)},
                               {"channels", selection.channels.size()}});
    for (const ExtraResponse& extra : observation.extra_responses) {
      json["spectra"].back()["extra_responses"].push_back({{"model", extra.model},
                                                           {"rmf", extra.rmf_file.string()},
                                                           {"arf", extra.arf_file.string()}});
    }
  }
  return json;
}

std::string to_json(const Posterior& posterior, const Problem& problem) {
  Json json = {{"parameters", Json::object()},
               {"converged", posterior.converged},
               {"log_evidence", posterior.log_evidence},
               {"log_evidence_error", posterior.log_evidence_error},
               {"predictive_p_value", posterior.predictive_p_value},
               {"pareto_k", posterior.pareto_k},
               {"external_calls", posterior.external_calls},
               {"interrupted", posterior.interrupted},
               {"sampler", posterior.sampler},
               {"device", posterior.device},
               {"chains", posterior.chains},
               {"draws", posterior.draws},
               {"warmup", posterior.warmup},
               {"r_hat_kind", posterior.nested_r_hat ? "nested" : "split"},
               {"seed", posterior.seed},
               {"warnings", posterior.warnings},
               {"seconds", describe(posterior.seconds)}};
  for (const Quantity& parameter : both(posterior.parameters, posterior.derived)) {
    json["parameters"][parameter.name] = describe(parameter);
  }
  for (const Quantity& parameter : posterior.ordered) {
    json["exchangeable"] = posterior.exchangeable;
    json["ordered"][parameter.name] = describe(parameter);
  }
  for (const Quantity& level : posterior.continuum) {
    const Json row = describe(level);
    for (const char* key :
         {"mean", "sd", "q05", "median", "q95", "ess_bulk", "ess_tail", "r_hat"}) {
      json["continuum"][key].push_back(row[key]);
    }
  }
  if (!posterior.continuum.empty()) {
    json["continuum"]["edges"] = problem.continuum_edges();
  }
  json.update(describe(problem));
  return dump(json);
}

std::string to_json(std::span<const Prediction> predictions, const Problem& problem) {
  Json json = {{"spectra", Json::array()}, {"warnings", problem.warnings()}};
  for (const Prediction& prediction : predictions) {
    json["spectra"].push_back({{"channel", prediction.channel},
                               {"energy_lo", prediction.energy_lo},
                               {"energy_hi", prediction.energy_hi},
                               {"counts", counts_to_json(prediction.counts)},
                               {"source", prediction.source},
                               {"background_counts", counts_to_json(prediction.background_counts)},
                               {"background_scale", prediction.background_scale}});
  }
  return dump(json);
}

}  // namespace augspec
