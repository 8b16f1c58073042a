// A run's draws as netCDF or CSV.
#include "augspec/output.hpp"
#include "src/derived/predictive.hpp"
#include "src/output/json.hpp"
#include "src/output/netcdf_writer.hpp"
#include "src/output/text_table.hpp"
#include "src/output/xspec_chain.hpp"
#include "src/problem/problem_data.hpp"
#include "src/text/text.hpp"

namespace augspec {

void save_csv(const std::filesystem::path& file, const Posterior& posterior, bool overwrite) {
  AtomicFile target(file, overwrite);
  std::string text = "chain,draw";
  std::vector<const Quantity*> columns;
  for (const auto* quantities : {&posterior.parameters, &posterior.derived, &posterior.continuum}) {
    for (const Quantity& quantity : *quantities) {
      columns.push_back(&quantity);
      text += ',' + quantity.name;
    }
  }
  text += '\n';
  for (std::size_t k = 0; k < posterior.cstat.size(); ++k) {
    fmt::format_to(std::back_inserter(text), "{},{}", k / posterior.draws, k % posterior.draws);
    for (const Quantity* column : columns) {
      fmt::format_to(std::back_inserter(text), ",{}", column->draws[k]);
    }
    text += '\n';
    if (text.size() > (1U << 20)) {
      target.append(std::exchange(text, {}));
    }
  }
  target.append(text);
  target.commit();
}

namespace {

/// ArviZ's readers look for these on the root or on the posterior, so they go on both.
void write_attributes(NetcdfWriter& file, const Posterior& posterior, const Problem& problem,
                      const SampleOptions& options) {
  const Json inputs = describe(problem);
  file.attribute("format_version", std::int64_t{format_version});
  file.attribute("inference_library", "augspec");
  file.attribute("inference_library_version", AUGSPEC_VERSION);
  file.attribute("model", problem.model().expression());
  file.attribute("inputs", dump(inputs["spectra"]));
  file.attribute("settings", dump({{"model", inputs["model"]},
                                   {"set", inputs["set"]},
                                   {"sampler", posterior.sampler},
                                   {"chains", posterior.chains},
                                   {"warmup", options.warmup ? Json(*options.warmup) : Json()},
                                   {"draws", options.draws ? Json(*options.draws) : Json()},
                                   {"ess", options.ess},
                                   {"augmentation", to_string(options.strategy.augmentation)},
                                   {"inner", options.strategy.inner},
                                   {"device", posterior.device},
                                   {"seed", posterior.seed}}));
  file.attribute("sampler", posterior.sampler);
  file.attribute("seed", std::to_string(posterior.seed));
  file.attribute("converged", std::int64_t{posterior.converged ? 1 : 0});
  file.attribute("summary", to_json(posterior, problem));
}

/// The used channels of all spectra, one spectrum after another and rising in energy.
void write_data(NetcdfWriter& file, const Problem& problem) {
  const auto write = [&](const std::string& name, bool whole, const auto& value) {
    std::vector<double> values;
    for (std::size_t s = 0; s < problem.observations().size(); ++s) {
      for (const int i : problem.data().selections[s].channels) {
        values.push_back(static_cast<double>(value(problem.observations()[s], i)));
      }
    }
    file.variable(name, {"used_channel"}, values, whole);
  };
  using O = const Observation&;
  file.begin_group("observed_data");
  file.dimension("used_channel", problem.used_channels());
  write("counts", std::ranges::all_of(problem.observations(), &Observation::poisson),
        [](O o, int i) { return o.counts[i]; });
  file.begin_group("constant_data");
  file.dimension("used_channel", problem.used_channels());
  write("spectrum", true, [&](O o, int) { return &o - problem.observations().data() + 1; });
  write("channel", true, [](O o, int i) { return o.channel[i]; });
  write("energy_lo", false, [](O o, int i) { return o.energy_lo(i); });
  write("energy_hi", false, [](O o, int i) { return o.energy_hi(i); });
  write("exposure", false, [](O o, int) { return o.exposure; });
  write("background_counts", false,
        [](O o, int i) { return o.background ? o.background->counts[i] : 0; });
  write("background_scale", false,
        [](O o, int i) { return o.background ? o.background->scale[i] : 0; });
}

void save_netcdf(const std::filesystem::path& path, const Posterior& posterior,
                 const Problem& problem, const SampleOptions& options, bool overwrite,
                 bool with_pointwise) {
  const Pointwise points = with_pointwise ? pointwise(problem, posterior) : Pointwise();
  NetcdfWriter file(path, overwrite);
  const std::vector<std::string> by_draw = {"chain", "draw"};
  const auto add_draw_dimensions = [&] {
    file.dimension("chain", posterior.chains);
    file.dimension("draw", posterior.draws);
  };
  write_attributes(file, posterior, problem, options);
  file.attribute("curves", curves_to_json(posterior, problem));
  file.begin_group("posterior");
  write_attributes(file, posterior, problem, options);
  add_draw_dimensions();
  for (const Quantity& parameter : both(posterior.parameters, posterior.derived)) {
    file.variable(parameter.name, by_draw, parameter.draws);
    file.attribute("units", parameter.unit);
    file.attribute("prior", parameter.prior);
  }
  if (!posterior.continuum.empty()) {
    std::vector<double> levels(posterior.cstat.size() * posterior.continuum.size());
    for (std::size_t k = 0; k < levels.size(); ++k) {
      levels[k] =
          posterior.continuum[k % posterior.continuum.size()].draws[k / posterior.continuum.size()];
    }
    file.dimension("level", posterior.continuum.size());
    file.variable("free.level", {"chain", "draw", "level"}, levels);
    file.attribute("units", posterior.continuum.front().unit);
  }
  file.begin_group("sample_stats");
  add_draw_dimensions();
  file.variable("lp", by_draw, posterior.log_density);
  file.variable("cstat", by_draw, posterior.cstat);
  file.variable("accepted", by_draw, posterior.accepted, true);
  for (const bool replicates : {false, true}) {
    if (with_pointwise) {
      file.begin_group(replicates ? "posterior_predictive" : "log_likelihood");
      add_draw_dimensions();
      file.dimension("used_channel", problem.used_channels());
      file.variable(
          "counts", {"chain", "draw", "used_channel"},
          replicates ? points.replicate_counts : points.log_likelihood,
          replicates && std::ranges::none_of(problem.data().selections, &Selection::is_gaussian));
    }
  }
  write_data(file, problem);
  file.commit();
}

}  // namespace

void check_destination(const std::filesystem::path& file, bool overwrite) {
  const std::string extension = lower(file.extension().string());
  if (extension != ".nc" && extension != ".csv" && extension != ".fits") {
    refuse(
        "--out {} has no known format.\nEnd it in .nc for netCDF, .csv for CSV, or .fits for an "
        "XSPEC chain.",
        quote(file.string()));
  }
  check_writable(file, overwrite);
}

void save(const std::filesystem::path& file, const Posterior& posterior, const Problem& problem,
          const SampleOptions& options, bool overwrite, bool with_pointwise) {
  check_destination(file, overwrite);
  if (lower(file.extension().string()) == ".csv") {
    save_csv(file, posterior, overwrite);
  } else if (lower(file.extension().string()) == ".fits") {
    save_xspec_chain(file, posterior, problem, overwrite);
  } else {
    save_netcdf(file, posterior, problem, options, overwrite, with_pointwise);
  }
}

}  // namespace augspec
