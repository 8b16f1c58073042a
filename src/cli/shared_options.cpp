#include "src/cli/shared_options.hpp"

#include "augspec/component.hpp"
#include "src/cli/console.hpp"
#include "src/files/atomic_file.hpp"
#include "src/fit/fit.hpp"
#include "src/model/prior.hpp"
#include "src/sample/sample.hpp"
#include "src/text/text.hpp"
#include "src/xcm/xcm.hpp"

namespace augspec::cli {
namespace {

/// The option's value for one of `count` spectra, if it is given for each or once for all.
std::optional<std::string> for_spectrum(const Arguments& arguments, const std::string& name,
                                        std::size_t spectrum, std::size_t count) {
  const std::vector<std::string> values = arguments.all(name);
  if (values.empty()) {
    return std::nullopt;
  }
  const bool serves_all = values.size() == 1 && (name == "row" || lower(values.front()) == "none");
  if (values.size() != count && !serves_all) {
    refuse("--{} is given {} time(s) for {} spectr{}.\nGive it once for each spectrum, in order.",
           name, values.size(), count, count == 1 ? "um" : "a");
  }
  return values[serves_all ? 0 : spectrum];
}

std::optional<XcmSession> read_session(const Arguments& arguments) {
  const auto file = arguments.text("xcm");
  return file ? std::optional(read_xcm(*file)) : std::nullopt;
}

/// The values of an option that is written NAME:VALUE.
std::vector<std::pair<std::string, std::string>> named_values(const Arguments& arguments,
                                                              const std::string& option) {
  std::vector<std::pair<std::string, std::string>> values;
  for (const std::string& text : arguments.all(option)) {
    const std::size_t colon = text.find(':');
    if (colon == std::string::npos || trim(text.substr(0, colon)).empty()) {
      refuse("--{} cannot be {}.\nStart it with the model's name and a colon, as in 'pb:'.", option,
             quote(text));
    }
    values.emplace_back(lower(trim(text.substr(0, colon))), trim(text.substr(colon + 1)));
  }
  return values;
}

/// What all the spectra have in common.
ReadOptions read_file_options(const Arguments& arguments) {
  ReadOptions options = {.cache = make_response_cache(),
                         .ignore_bad = arguments.flag("ignore-bad")};
  if (parse_background(arguments.text("background").value_or("binned")).kind ==
      BackgroundModel::none) {
    options.background = "none";
  }
  for (const auto& [option, file] : {std::pair("named-rmf", &ExtraResponse::rmf_file),
                                     {"named-arf", &ExtraResponse::arf_file}}) {
    for (const auto& [name, path] : named_values(arguments, option)) {
      const auto known = std::ranges::find(options.extra_responses, name, &ExtraResponse::model);
      (known == options.extra_responses.end()
           ? options.extra_responses.emplace_back(ExtraResponse{name})
           : *known).*
          file = path;
    }
  }
  return options;
}

ReadOptions own_file_options(const Arguments& arguments, ReadOptions options, std::size_t spectrum,
                             std::size_t count) {
  options.rmf = for_spectrum(arguments, "rmf", spectrum, count);
  options.arf = for_spectrum(arguments, "arf", spectrum, count);
  options.background =
      options.background ? options.background : for_spectrum(arguments, "bkg", spectrum, count);
  return options;
}

Strategy read_strategy(const Arguments& arguments) {
  return {parse_augmentation(arguments.text("augmentation").value_or("conditional")),
          arguments.integer("inner").value_or(1)};
}

}  // namespace

Options spectrum_options() {
  return {
      {"spectrum", Option::positional, "FILE", "OGIP spectra; several are fitted jointly", true},
      {"rmf", Option::repeated, "FILE",
       "The response, in place of the header's; once for each spectrum", true},
      {"arf", Option::repeated, "FILE", "The effective area, or none", true},
      {"bkg", Option::repeated, "FILE", "The background, or none", true},
      {"row", Option::repeated, "N",
       "The row of a type II file, from 1; a list such as 3,4; or all, for a grating"}};
}

Options library_options() {
  return {
      {"xspec", Option::single, "DIR",
       "XSPEC's installation (default: $HEADAS, then xspectrampoline)", true},
      {"local-model", Option::repeated, "DIR",
       "A folder with a local model's lmodel.dat and library", true},
      {"atomdb", Option::single, "PREFIX", "AtomDB's PREFIX_line.fits and PREFIX_coco.fits", true},
      {"plugin", Option::repeated, "FILE", "A shared library of your own components", true}};
}

Options model_options() {
  return library_options() +
         Options{
             {"xcm", Option::single, "FILE", "A session that XSPEC saved; other options win", true},
             {"model", Option::single, "EXPR", "In XSPEC's syntax, such as 'wabs*powerlaw'"},
             {"set", Option::repeated, "RULE",
              "'wabs.nH = 0.02', 'powerlaw.PhoIndex ~ normal(1.9, 0.15)' or 'a.x = b.y'"},
             {"band", Option::repeated, "LO:HI",
              "keV, such as 0.5:7 or 0.5:2,3:7; once, or once for each spectrum"},
             {"ignore-bad", Option::flag, "",
              "Drop channels of any QUALITY but 0, the dubious too"},
             {"background", Option::single, "MODE",
              "none, fixed, binned[:N] or smooth (default binned:20)"},
             {"abundances", Option::single, "SET",
              "wilm, angr or another of XSPEC's sets (default: wilm for tbabs, else angr)"},
             {"statistic", Option::repeated, "NAME",
              "auto, poisson, gaussian or chi; once, or once for each spectrum"},
             {"background-model", Option::single, "EXPR",
              "A model of the background, fitted with the source"},
             {"named-model", Option::repeated, "NAME:EXPR",
              "A further model, by default through the matrix without the ARF"},
             {"named-rmf", Option::repeated, "NAME:FILE",
              "That model's matrix; the background's name is bkg"},
             {"named-arf", Option::repeated, "NAME:FILE", "That model's effective area"},
             {"pileup", Option::single, "SECONDS", "Model pile-up in frames of this length"},
             {"arf-uncertainty", Option::repeated, "FILE",
              "Principal components of the effective area, or none", true},
             {"calibration", Option::single, "NAME", "pragmatic (the default) or full"},
             {"config", Option::single, "FILE", "The same options in a TOML file; flags win"},
             {"json", Option::flag, "", "Print one JSON object in place of the table"}};
}

Options run_options() {
  return {{"device", Option::single, "NAME", "auto, cpu or cuda (default auto)"},
          {"threads", Option::single, "N", "Default: all allowed cores"},
          {"seed", Option::single, "N", "Default: a fresh one, which is reported"}};
}

Options derived_options() {
  return {{"flux", Option::repeated, "LO:HI", "Report fluxes in this band, in keV"},
          {"luminosity", Option::repeated, "LO:HI", "Report luminosities in this rest-frame band"},
          {"redshift", Option::single, "Z", "For luminosities (default: the model's)"},
          {"h0", Option::single, "H", "km/s/Mpc (default 70)"},
          {"omega-m", Option::single, "X", "Of a flat Lambda-CDM universe (default 0.3)"}};
}

Options sampler_options() {
  return {
      {"sampler", Option::single, "NAME",
       "pcg (the default; it hands large models on to general), general, or da (data "
       "augmentation)"},
      {"chains", Option::single, "N", "The number of chains"},
      {"warmup", Option::single, "N",
       "Iterations that each chain discards after the tempered warm-up"},
      {"draws", Option::single, "N", "Draws for each chain, in place of running until converged"},
      {"ess", Option::single, "N", "The effective sample size to reach"}};
}

Options strategy_options() {
  return {
      {"augmentation", Option::single, "NAME", "standard, conditional (the default) or expanded"},
      {"inner", Option::single, "N", "Inner iterations for each deblurring (default 1)"}};
}

Options fit_options() {
  return {{"algorithm", Option::single, "NAME", "aecm (the default), ecme, ecm, em or mcem"},
          {"start", Option::repeated, "RULE",
           "A starting value, such as 'gaussian.LineE = 4'; none is needed"},
          {"max-iterations", Option::single, "N", "Default 50000"}};
}

Options line_options() {
  return {
      {"range", Option::single, "LO:HI", "keV to search (default: where the band is sensitive)"},
      {"sigma", Option::single, "KEV", "The line's width (default 0)"},
      {"flux-prior", Option::single, "PRIOR",
       "For the line's photons/cm2/s, such as 'uniform(0, 1e-6)'"},
      {"replicates", Option::single, "N", "Line-free replicates for the p-value (default 1000)"}};
}

Options output_options(const std::string& help) {
  return {{"out", Option::single, "FILE", help, true},
          {"overwrite", Option::flag, "", "Replace an existing file"}};
}

std::vector<Observation> read_observations(const Arguments& arguments) {
  const std::vector<std::string> files = arguments.all("spectrum");
  const ReadOptions common = read_file_options(arguments);
  if (const std::optional<XcmSession> session = read_session(arguments);
      session && files.empty() && !session->spectra.empty()) {
    std::vector<ReadOptions> options;
    for (std::size_t s = 0; s < session->spectra.size(); ++s) {
      options.push_back(own_file_options(arguments, common, s, session->spectra.size()));
    }
    return read_xcm_spectra(*session, options);
  }
  if (files.empty()) {
    refuse(
        "no spectrum is given.\nName an OGIP file, as in: augspec sample src.pi --model "
        "'wabs*powerlaw'");
  }
  const std::string rows = lower(arguments.text("row").value_or(""));
  if (rows == "all" || rows.find(',') != std::string::npos) {
    if (files.size() > 1 || arguments.all("row").size() > 1) {
      refuse(
          "--row {} takes the rows of one file.\nFor several, name each spectrum, as in "
          "'a.pha{{3}}'.",
          quote(rows));
    }
    if (rows == "all") {
      return read_grating_orders(files.front(), arguments.all("rmf"), arguments.all("arf"), common);
    }
  }
  const std::vector<std::string_view> listed = split(rows, ',');
  const std::size_t count = std::max(files.size(), listed.size());
  std::vector<Observation> observations;
  for (std::size_t s = 0; s < count; ++s) {
    ReadOptions options = own_file_options(arguments, common, s, count);
    if (const auto row = listed.size() > 1 ? std::optional<std::string>(listed[s])
                                           : for_spectrum(arguments, "row", s, count)) {
      options.row = parse_integer("row", *row);
      if (options.row < 1) {
        refuse("--row cannot be {}.\nRows count from 1.", options.row);
      }
    }
    observations.push_back(read_observation(files[s % files.size()], options));
  }
  return observations;
}

ModelOptions read_library_options(const Arguments& arguments, ModelOptions options) {
  std::ranges::for_each(arguments.all("plugin"), load_plugin);
  options.xspec = arguments.text("xspec").value_or("");
  options.atomdb = arguments.text("atomdb").value_or("");
  options.abundances = arguments.text("abundances").value_or(options.abundances);
  std::ranges::copy(arguments.all("local-model"), std::back_inserter(options.local_models));
  options.hubble = arguments.number("h0").value_or(options.hubble);
  options.omega_matter = arguments.number("omega-m").value_or(options.omega_matter);
  return options;
}

Model read_bare_model(const Arguments& arguments, const std::optional<std::string>& expression) {
  const std::optional<XcmSession> session = read_session(arguments);
  const ModelOptions options =
      read_library_options(arguments, session ? session->options : ModelOptions());
  Model model =
      session && !session->models.empty() && !arguments.has("model")
          ? make_xcm_model(*session, options, arguments.all("spectrum").size())
          : Model(expression ? *expression : arguments.required("model", "'wabs*powerlaw'"),
                  std::filesystem::path(arguments.text("config").value_or("")).parent_path(),
                  options);
  if (const auto background = arguments.text("background-model")) {
    model.add_named(Model::background_name, *background);
  }
  for (const auto& [name, own] : named_values(arguments, "named-model")) {
    model.add_named(name, own);
  }
  if (const auto seconds = arguments.number("pileup")) {
    model.add_pileup(*seconds);
  }
  return model;
}

Model read_model(const Arguments& arguments) {
  Model model = read_bare_model(arguments);
  for (const std::string& setting : arguments.all("set")) {
    model.set(setting);
  }
  return model;
}

ProblemOptions read_problem_options(const Arguments& arguments) {
  ProblemOptions options;
  for (const std::string& band : arguments.all("band")) {
    options.bands.push_back(parse_band(band));
  }
  if (const auto background = arguments.text("background")) {
    options.background = parse_background(*background);
  }
  DerivedOptions& derived = options.derived;
  if (const std::optional<XcmSession> session = read_session(arguments)) {
    options.statistics = xcm_statistics(*session);
    derived.hubble = session->options.hubble;
    derived.omega_matter = session->options.omega_matter;
  }
  if (arguments.has("statistic")) {
    options.statistics.clear();
    std::ranges::transform(arguments.all("statistic"), std::back_inserter(options.statistics),
                           parse_statistic);
  }
  std::ranges::copy(arguments.all("arf-uncertainty"),
                    std::back_inserter(options.area_uncertainties));
  options.calibration = parse_calibration(arguments.text("calibration").value_or("pragmatic"));
  if (arguments.has("calibration") && options.area_uncertainties.empty()) {
    refuse("--calibration concerns an uncertain effective area.\nGive one with --arf-uncertainty.");
  }
  for (const auto& [name, bands] :
       {std::pair("flux", &derived.fluxes), {"luminosity", &derived.luminosities}}) {
    for (const std::string& text : arguments.all(name)) {
      for (const EnergyRange& band : parse_band(text)) {
        if (std::ranges::count(*bands, band) == 0) {
          bands->push_back(band);
        }
      }
    }
  }
  derived.redshift = arguments.number("redshift");
  derived.hubble = arguments.number("h0").value_or(derived.hubble);
  derived.omega_matter = arguments.number("omega-m").value_or(derived.omega_matter);
  return options;
}

Problem read_problem(const Arguments& arguments) {
  const Model model = read_model(arguments);
  const ProblemOptions options = read_problem_options(arguments);
  return {read_observations(arguments), model, options};
}

std::optional<std::string> json_destination(const Arguments& arguments) {
  auto out = arguments.text("out");
  if (out && !lower(*out).ends_with(".json")) {
    refuse("--out {} has no known format.\nEnd it in .json.", quote(*out));
  }
  if (out) {
    check_writable(*out, arguments.flag("overwrite"));
  }
  return out;
}

RunOptions read_plain_run_options(const Arguments& arguments) {
  return {parse_device(arguments.text("device").value_or("auto")),
          arguments.integer("threads").value_or(0), arguments.seed()};
}

RunOptions read_run_options(const Arguments& arguments) {
  RunOptions options = read_plain_run_options(arguments);
  options.progress = progress_bar();
  options.interrupt = catch_interrupts();
  return options;
}

SampleOptions read_sample_options(const Arguments& arguments, SampleOptions defaults) {
  if (arguments.has("draws") && arguments.has("ess")) {
    refuse(
        "--draws and --ess exclude each other.\nGive a number of draws, or a precision to reach.");
  }
  SampleOptions options = defaults;
  options.sampler = parse_sampler(arguments.text("sampler").value_or("pcg"));
  options.strategy = read_strategy(arguments);
  options.chains = arguments.integer("chains").value_or(defaults.chains);
  options.chooses_chains = !arguments.has("chains") && !arguments.has("draws");
  options.warmup = arguments.integer("warmup");
  options.draws = arguments.integer("draws");
  options.ess = arguments.number("ess").value_or(defaults.ess);
  check_options(options, 0);
  return options;
}

FitOptions read_fit_options(const Arguments& arguments) {
  FitOptions options = {parse_algorithm(arguments.text("algorithm").value_or("aecm")),
                        read_strategy(arguments)};
  options.max_iterations = arguments.integer("max-iterations").value_or(options.max_iterations);
  for (const std::string& rule : arguments.all("start")) {
    const auto sides = split(rule, '=');
    if (sides.size() != 2 || !to_number(sides[1])) {
      refuse("--start cannot be {}.\nWrite it like 'gaussian.LineE = 4'.", quote(rule));
    }
    options.start.push_back({std::string(sides[0]), *to_number(sides[1])});
  }
  check_options(options);
  return options;
}

BatchOptions read_batch_options(const Arguments& arguments) {
  if (const auto session = read_session(arguments); session && !session->spectra.empty()) {
    refuse(
        "--xcm names spectra, and batch takes those from its catalogue.\nGive a file from XSPEC's "
        "'save model'.");
  }
  const std::vector<std::string> models = arguments.all("model");
  BatchOptions options = {
      read_bare_model(arguments, models.empty() ? std::nullopt : std::optional(models.front())),
      arguments.all("set"), read_problem_options(arguments)};
  if (!arguments.has("algorithm")) {
    options.sampling = read_sample_options(arguments, options.sampling);
  } else if (arguments.has("sampler")) {
    refuse(
        "--sampler and --algorithm exclude each other.\nThe first samples each source, and the "
        "second finds its mode.");
  } else {
    options.fitting = read_fit_options(arguments);
  }
  for (std::size_t k = 1; k < models.size(); ++k) {
    options.rivals.push_back(read_bare_model(arguments, models[k]));
  }
  options.kept_draws = arguments.integer("keep-draws").value_or(0);
  options.overwrite = arguments.flag("overwrite");
  options.ignore_bad = arguments.flag("ignore-bad");
  options.extra_responses = read_file_options(arguments).extra_responses;
  options.retry_killed = arguments.flag("retry-killed");
  if (const auto shard = arguments.text("shard")) {
    const auto numbers = split(*shard, '/');
    if (numbers.size() != 2) {
      refuse("--shard cannot be {}.\nWrite it like 3/10.", quote(*shard));
    }
    options.shard = parse_integer("shard", numbers[0]);
    options.shards = parse_integer("shard", numbers[1]);
  }
  return options;
}

SimulateOptions read_simulate_options(const Arguments& arguments) {
  const ProblemOptions selection = read_problem_options(arguments);
  return {arguments.seed().value_or(fresh_seed()), "", arguments.number("exposure"),
          selection.bands.empty() ? Band() : selection.bands.front(),
          selection.background.value_or(BackgroundModel())};
}

LineSearchOptions read_line_options(const Arguments& arguments) {
  LineSearchOptions options;
  if (const auto range = arguments.text("range")) {
    const Band band = parse_band(*range);
    if (band.size() > 1) {
      refuse("--range takes one range.\nLeave out channels with --band.");
    }
    options.range = band.front();
  }
  if (const auto prior = arguments.text("flux-prior")) {
    options.flux_prior = parse_prior(trim(*prior));
  }
  options.sigma = arguments.number("sigma").value_or(0);
  options.replicates = arguments.integer("replicates").value_or(options.replicates);
  options.sampling = read_sample_options(arguments, options.sampling);
  return options;
}

}  // namespace augspec::cli
