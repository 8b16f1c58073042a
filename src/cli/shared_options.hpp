// The options that several commands take, and the library's values for them.
#pragma once

#include "augspec/batch.hpp"
#include "augspec/fit.hpp"
#include "augspec/lines.hpp"
#include "augspec/population.hpp"
#include "augspec/simulate.hpp"
#include "augspec/throughput.hpp"
#include "src/cli/arguments.hpp"

namespace augspec::cli {

Options spectrum_options();  ///< The files.
Options library_options();   ///< Where components come from.
Options model_options();     ///< The model, band and background; also --config and --json.
Options run_options();       ///< Device, threads and seed.
Options derived_options();
Options sampler_options();
Options strategy_options();
Options fit_options();
Options line_options();
Options output_options(const std::string& help);

/// Refuses if there is none.
std::vector<Observation> read_observations(const Arguments& arguments);
/// `options` with what the arguments say on top. It also loads any plug-ins.
ModelOptions read_library_options(const Arguments& arguments, ModelOptions options = {});
/// Without the settings, and then with them.
Model read_bare_model(const Arguments& arguments,
                      const std::optional<std::string>& expression = {});
Model read_model(const Arguments& arguments);
ProblemOptions read_problem_options(const Arguments& arguments);
/// The model and the options are checked first, since the files take longest.
Problem read_problem(const Arguments& arguments);

/// The file of --out, if any, checked as one for JSON.
std::optional<std::string> json_destination(const Arguments& arguments);

/// Without any hooks, and then with a progress bar and with Ctrl-C caught.
RunOptions read_plain_run_options(const Arguments& arguments);
RunOptions read_run_options(const Arguments& arguments);
SampleOptions read_sample_options(const Arguments& arguments, SampleOptions defaults = {});
FitOptions read_fit_options(const Arguments& arguments);
BatchOptions read_batch_options(const Arguments& arguments);
SimulateOptions read_simulate_options(const Arguments& arguments);
LineSearchOptions read_line_options(const Arguments& arguments);
PopulationOptions read_population_options(const Arguments& arguments);
/// Writes what --out and --shrunken ask for.
void save_population(const Arguments& arguments, const PopulationResult& result);

}  // namespace augspec::cli
