#include <numeric>

#include "augspec/simulate.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/output/json.hpp"
#include "src/text/text.hpp"
#include "src/xcm/xcm.hpp"

namespace augspec::cli {
namespace {

Observation read_template(const Arguments& arguments) {
  if (arguments.all("spectrum").size() > 1) {
    refuse("simulate takes one template spectrum.\nRun it once for each.");
  }
  const auto xcm = arguments.text("xcm");
  if (!arguments.all("spectrum").empty() || (xcm && !read_xcm(*xcm).spectra.empty())) {
    return read_observations(arguments).front();
  }
  if (arguments.has("bkg") || (arguments.has("arf") && !arguments.has("rmf"))) {
    refuse(
        "--arf needs a matrix, and --bkg a template spectrum for its scale.\nGive --rmf, or name a "
        "template.");
  }
  if (const auto rmf = arguments.text("rmf")) {
    (void)arguments.required("exposure", "50000");
    return blank_observation(*rmf, arguments.text("arf").value_or("none"),
                             arguments.number("exposure").value_or(0));
  }
  return synthetic_observation();
}

int run_simulate(const Arguments& arguments) {
  if (arguments.has("arf-uncertainty")) {
    refuse("simulate takes the area as known.\nGive the one to simulate with as --arf.");
  }
  const Model model = read_model(arguments);
  const std::string out = arguments.required("out", "simulated.pi");
  const SimulateOptions options = read_simulate_options(arguments);
  if (const auto sources = arguments.integer("sources")) {
    const std::string catalog =
        simulate_catalog(read_template(arguments), model, options, *sources, out,
                         arguments.flag("overwrite"), read_run_options(arguments));
    print_result(arguments.flag("json")
                     ? dump({{"catalog", catalog}, {"sources", *sources}, {"seed", options.seed}})
                     : fmt::format("wrote {} with {} sources, seed {}", printable(catalog),
                                   *sources, options.seed));
    return 0;
  }
  const Simulation simulation = simulate(read_template(arguments), model, options);
  const Observation& observation = simulation.observation;
  std::vector<std::string> files;
  for (const auto& file : write_observation(observation, out, arguments.flag("overwrite"))) {
    files.push_back(file.string());
  }

  const double counts = std::reduce(observation.counts.begin(), observation.counts.end());
  Json json = {{"files", files},
               {"counts", static_cast<std::int64_t>(counts)},
               {"exposure", observation.exposure},
               {"truth", Json::object()},
               {"seed", options.seed},
               {"warnings", observation.warnings}};
  std::string text = fmt::format("wrote {}\n{:.0f} counts in {:g} s, seed {}\n",
                                 printable(fmt::format("{}", fmt::join(files, ", "))), counts,
                                 observation.exposure, options.seed);
  for (const FixedParameter& parameter : simulation.truth) {
    json["truth"][parameter.name] = parameter.value;
    text += fmt::format("{} = {:.6g}, drawn from its prior\n", parameter.name, parameter.value);
  }
  print_warnings(observation.warnings);
  print_result(arguments.flag("json") ? dump(json) : text);
  return 0;
}

}  // namespace

Command simulate_command() {
  return {"simulate", "Simulate a spectrum, through a template's response or a built-in instrument",
          spectrum_options() + model_options() + run_options() +
              output_options("The spectrum to write or, with --sources, the folder") +
              Options{{"sources", Option::single, "N",
                       "Simulate a survey of this many, with a catalogue"},
                      {"exposure", Option::single, "S", "Seconds (default: the template's)"}},
          run_simulate};
}

}  // namespace augspec::cli
