#include "augspec/output.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/derived/predictive.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

int run_sample(const Arguments& arguments) {
  const Stopwatch clock;
  const SampleOptions options = read_sample_options(arguments);
  const auto out = arguments.text("out");
  if (out) {
    check_destination(*out, arguments.flag("overwrite"));
  }
  if (arguments.flag("pointwise") && !lower(out.value_or("")).ends_with(".nc")) {
    refuse("--pointwise adds to a netCDF file.\nGive one, as in --out run.nc.");
  }
  const Problem problem = read_problem(arguments);
  if (arguments.flag("pointwise")) {
    check_pointwise(problem);
  }
  const double read_seconds = clock.seconds();
  Posterior posterior = sample(problem, options, read_run_options(arguments));
  posterior.seconds.read = read_seconds;
  posterior.seconds.total = clock.seconds();
  save_and_print(
      [&] {
        if (out) {
          save(*out, posterior, problem, options, arguments.flag("overwrite"),
               arguments.flag("pointwise"));
        }
      },
      posterior.warnings,
      arguments.flag("json") ? to_json(posterior, problem) : to_table(posterior, problem));
  return posterior.interrupted ? 1 : 0;
}

}  // namespace

Command sample_command() {
  return {
      "sample", "Sample the posterior of a model, given one or more spectra",
      spectrum_options() + model_options() + derived_options() + sampler_options() +
          strategy_options() + run_options() +
          output_options("Save the draws as netCDF (.nc), CSV (.csv) or an XSPEC chain (.fits)") +
          Options{{"pointwise", Option::flag, "",
                   "Add log-likelihoods and replicate counts by channel to it"}},
      run_sample};
}

}  // namespace augspec::cli
