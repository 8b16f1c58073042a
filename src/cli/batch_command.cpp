#include <algorithm>

#include "augspec/output.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

int print_report(const Arguments& arguments, const BatchReport& report) {
  print_warnings(report.warnings);
  print_result(arguments.flag("json") ? to_json(report) : to_table(report));
  return report.interrupted ? 1 : 0;
}

int run_batch(const Arguments& arguments) {
  if (arguments.all("catalog").size() != 1) {
    refuse(
        "batch takes one catalogue.\nName it, as in: augspec batch catalog.csv --model "
        "'wabs*powerlaw' --out results.fits");
  }
  BatchOptions options = read_batch_options(arguments);
  const std::string out = arguments.required("out", "results.fits");
  const RunOptions run = read_run_options(arguments);
  const std::unique_ptr<Cluster> cluster = join_cluster(arguments.has("shard"));
  options.cluster = cluster.get();
  const BatchReport report = batch(*arguments.text("catalog"), out, options, run);
  const bool helped_rank_zero = cluster && cluster->rank() > 0 && report.seconds == 0;
  return helped_rank_zero ? 0 : print_report(arguments, report);
}

int run_merge(const Arguments& arguments) {
  const std::vector<std::string> names = arguments.all("shards");
  const std::vector<std::filesystem::path> parts(names.begin(), names.end());
  return print_report(arguments, merge_shards(parts, arguments.required("out", "results.fits"),
                                              arguments.flag("overwrite")));
}

}  // namespace

Command batch_command() {
  Options models = model_options();
  *std::ranges::find(models, "model", &Option::name) = {"model", Option::repeated, "EXPR",
                                                        "In XSPEC's syntax; several are compared"};
  return {
      "batch", "Sample or fit every source of a catalogue",
      Options{{"catalog", Option::positional, "FILE",
               "CSV or FITS, with the columns id and spectrum", true}} +
          models + derived_options() + sampler_options() + fit_options() + strategy_options() +
          run_options() + output_options("The results, as FITS (.fits) or CSV (.csv)") +
          Options{{"keep-draws", Option::single, "N",
                   "Keep this many draws of each source, in OUT_draws.fits"},
                  {"shard", Option::single, "K/N", "Take only the Kth of every N sources, from 1"},
                  {"retry-killed", Option::flag, "",
                   "Try again the sources that killed an earlier run"}},
      run_batch};
}

Command merge_command() {
  return {"merge", "Join the results of a catalogue's shards",
          Options{{"shards", Option::positional, "FILE",
                   "Each shard's --out, with its journal beside it", true},
                  {"json", Option::flag, "", "Print one JSON object"}} +
              output_options("The results, as FITS (.fits) or CSV (.csv)"),
          run_merge};
}

}  // namespace augspec::cli
