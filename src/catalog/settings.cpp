#include "src/catalog/settings.hpp"

#include "src/fit/fit.hpp"
#include "src/model/table_file.hpp"
#include "src/sample/sample.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int most_kept_draws = 100'000;

void check_batch_options(const BatchOptions& options) {
  check_options(options.sampling, 0);
  if (options.fitting) {
    check_options(*options.fitting);
  }
  if (options.shard < 1 || options.shard > options.shards) {
    refuse("--shard cannot be {}/{}.\nShards count from 1, as in 3/10.", options.shard,
           options.shards);
  }
  const int most = options.fitting
                       ? 0
                       : std::min<std::int64_t>(
                             most_kept_draws, std::int64_t{options.sampling.chains} *
                                                  options.sampling.draws.value_or(most_kept_draws));
  if (options.kept_draws < 0 || options.kept_draws > most) {
    refuse(
        "--keep-draws cannot be {}.\nGive up to {}, no more than the run makes; a fit makes none.",
        options.kept_draws, most_kept_draws);
  }
  if (options.model.find("free") >= 0 ||
      std::ranges::any_of(options.rivals,
                          [](const Model& rival) { return rival.find("free") >= 0; })) {
    refuse("a catalogue's table has no room for a free continuum.\nUse 'augspec sample' for it.");
  }
}

/// Only what differs from the defaults, so that a journal without these still matches.
void add_instrument_settings(const BatchOptions& options,
                             std::map<std::string, std::string>& settings) {
  const auto add = [&](const char* name, const std::string& value) {
    if (!value.empty()) {
      settings[name] += (settings[name].empty() ? "" : "; ") + value;
    }
  };
  for (const Model& rival : options.rivals) {
    add("further models", rival.expression());
  }
  for (const Statistic statistic : options.problem.statistics) {
    add("statistic", to_string(statistic));
  }
  for (const std::filesystem::path& file : options.problem.area_uncertainties) {
    add("arf-uncertainty",
        file.string() +
            (options.problem.calibration == Calibration::full ? ", full" : ", pragmatic"));
  }
  for (const Model::Root& root : std::span(options.model.roots()).subspan(1)) {
    add("named model", root.name + ":" + root.expression);
  }
  for (const ExtraResponse& extra : options.extra_responses) {
    add("named response",
        fmt::format("{}:{}, {}", extra.model, extra.rmf_file.string(), extra.arf_file.string()));
  }
  const ModelOptions& libraries = options.model.options();
  add("atomdb", libraries.atomdb);
  add("xsect", libraries.cross_sections);
  for (const auto& [key, value] : libraries.xset) {
    add("xset", fmt::format("{} {}", key, value));
  }
}

}  // namespace

JournalHeader header_for(const Catalog& catalog, const BatchOptions& options, Device device) {
  check_batch_options(options);
  const DerivedOptions& derived = options.problem.derived;
  JournalHeader header = {
      {{"version", AUGSPEC_VERSION},
       {"catalogue", catalog.fingerprint()},
       {"model", options.model.expression()},
       {"set", fmt::format("{}", fmt::join(options.model.setting_texts(), "; ")) +
                   fmt::format("{}", fmt::join(options.settings, "; "))},
       {"abundances", options.model.describe_abundances()},
       {"background", to_string(options.problem.background.value_or(BackgroundModel()))},
       {"flux", to_string(derived.fluxes)},
       {"luminosity", to_string(derived.luminosities)},
       {"cosmology",
        fmt::format("H0 {}, Omega_m {}, z {}", derived.hubble, derived.omega_matter,
                    derived.redshift ? fmt::format("{}", *derived.redshift) : "the model's")},
       {"device", device == Device::automatic ? "auto" : (device == Device::cpu ? "cpu" : "cuda")}},
      0,
      catalog.size(),
      static_cast<std::uint64_t>(options.shard),
      static_cast<std::uint64_t>(options.shards)};
  auto& settings = header.settings;
  for (const Band& band : options.problem.bands) {
    settings["band"] += (settings["band"].empty() ? "" : " ") + to_string(band);
  }
  for (const Model::Component& component : options.model.components()) {
    if (component.table) {
      settings["tables"] +=
          fmt::format("{} bytes, written {}; ", file_size(component.table->file()),
                      last_write_time(component.table->file()).time_since_epoch().count());
    }
  }
  const Strategy& strategy =
      options.fitting ? options.fitting->strategy : options.sampling.strategy;
  settings["strategy"] =
      fmt::format("{}, inner {}", to_string(strategy.augmentation), strategy.inner);
  if (const auto& fit = options.fitting) {
    settings["algorithm"] =
        fmt::format("{}, up to {} iterations", to_string(fit->algorithm), fit->max_iterations);
    for (const FixedParameter& start : fit->start) {
      settings["start"] += fmt::format("{} = {}; ", start.name, start.value);
    }
  } else {
    const SampleOptions& s = options.sampling;
    settings["sampler"] = fmt::format("{}, {} chains, ess {}{}{}", to_string(s.sampler), s.chains,
                                      s.ess, s.draws ? fmt::format(", draws {}", *s.draws) : "",
                                      s.warmup ? fmt::format(", warmup {}", *s.warmup) : "");
  }
  add_instrument_settings(options, settings);
  if (options.ignore_bad) {
    settings["ignore-bad"] = "on";
  }
  if (options.kept_draws > 0) {
    settings["keep-draws"] = std::to_string(options.kept_draws);
  }
  return header;
}

std::string first_difference(const JournalHeader& was, const JournalHeader& is) {
  auto before = was.settings;
  auto now = is.settings;
  for (const auto* settings : {&was.settings, &is.settings}) {
    for (const auto& item : *settings) {
      if (item.first != "version" && before[item.first] != now[item.first]) {
        return fmt::format("the {} was {} and is now {}", item.first, quote(before[item.first]),
                           quote(now[item.first]));
      }
    }
  }
  if (was.shard != is.shard || was.shards != is.shards) {
    return fmt::format("the shard was {}/{} and is now {}/{}", was.shard, was.shards, is.shard,
                       is.shards);
  }
  return was.seed == is.seed ? "" : fmt::format("the seed was {} and is now {}", was.seed, is.seed);
}

}  // namespace augspec
