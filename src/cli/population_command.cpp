#include "augspec/output.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

int run_population(const Arguments& arguments) {
  const PopulationOptions options = read_population_options(arguments);
  const PopulationResult result =
      infer_population(arguments.all("results").front(), options, read_run_options(arguments));
  save_and_print([&] { save_population(arguments, result); }, result.posterior.warnings,
                 arguments.flag("json") ? to_json(result) : to_table(result));
  return 0;
}

}  // namespace

PopulationOptions read_population_options(const Arguments& arguments) {
  if (arguments.all("results").size() != 1) {
    refuse(
        "population takes the results of one batch.\nName them, as in: augspec population "
        "results.fits --parameter powerlaw.PhoIndex");
  }
  for (const char* name : {"out", "shrunken"}) {
    if (const auto file = arguments.text(name)) {
      check_csv_destination(*file, arguments.flag("overwrite"));
    }
  }
  PopulationOptions options = {
      arguments.required("parameter", "powerlaw.PhoIndex"),
      static_cast<PopulationOptions::Distribution>(
          choose("--distribution", arguments.text("distribution").value_or("normal"),
                 {"normal", "histogram"})),
      arguments.flag("log")};
  options.bins = arguments.integer("bins").value_or(options.bins);
  options.smoothness = arguments.number("smoothness").value_or(options.smoothness);
  options.ess = arguments.number("ess").value_or(options.ess);
  return options;
}

void save_population(const Arguments& arguments, const PopulationResult& result) {
  if (const auto file = arguments.text("out")) {
    save_csv(*file, result.posterior, arguments.flag("overwrite"));
  }
  if (const auto file = arguments.text("shrunken")) {
    save_sources(*file, result, arguments.flag("overwrite"));
  }
}

Command population_command() {
  Options run = run_options();
  std::erase_if(run, [](const Option& option) { return option.name == "device"; });
  return {"population", "Infer how a parameter is distributed over a catalogue",
          Options{{"results", Option::positional, "FILE", "From 'batch --keep-draws'", true},
                  {"parameter", Option::single, "NAME", "Such as powerlaw.PhoIndex"},
                  {"distribution", Option::single, "NAME", "normal (the default) or histogram"},
                  {"log", Option::flag, "", "The distribution is that of its log10"},
                  {"bins", Option::single, "N", "Of the histogram (default 12)"},
                  {"smoothness", Option::single, "X",
                   "The prior's sd of the step in ln density between bins (default 1)"},
                  {"ess", Option::single, "N", "The effective sample size to reach"},
                  {"shrunken", Option::single, "FILE",
                   "Save each source's estimate under the population, as CSV", true},
                  {"json", Option::flag, "", "Print one JSON object in place of the table"}} +
              run + output_options("Save the population's draws as CSV"),
          run_population};
}

}  // namespace augspec::cli
