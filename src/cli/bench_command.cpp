#include "augspec/output.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/files/atomic_file.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

void read_sizes(const Arguments& arguments, const std::string& name, std::vector<int>& sizes) {
  if (const auto text = arguments.text(name)) {
    sizes.clear();
    for (const std::string_view size : split(*text, ',')) {
      sizes.push_back(parse_integer(name, size));
    }
  }
}

int run_bench(const Arguments& arguments) {
  ThroughputOptions options;
  read_sizes(arguments, "chains", options.chains);
  read_sizes(arguments, "spectra", options.spectra);
  read_sizes(arguments, "bins", options.bins);
  options.seconds = arguments.number("seconds").value_or(options.seconds);
  const auto out = json_destination(arguments);
  std::optional<Problem> problem;
  if (!arguments.all("spectrum").empty()) {
    problem.emplace(read_observations(arguments),
                    arguments.has("model") ? read_model(arguments) : Model("wabs*powerlaw"),
                    read_problem_options(arguments));
  } else if (arguments.has("model")) {
    refuse("--model needs a spectrum.\nName one, or leave both out for a synthetic one.");
  }
  const Throughput throughput = measure_throughput(problem, options, read_run_options(arguments));
  save_and_print(
      [&] {
        if (out) {
          write_file(*out, to_json(throughput) + '\n', arguments.flag("overwrite"));
        }
      },
      throughput.warnings, arguments.flag("json") ? to_json(throughput) : to_table(throughput));
  return throughput.disagreements.empty() && !throughput.interrupted ? 0 : 1;
}

}  // namespace

Command bench_command() {
  return {"bench", "Compare the throughput of scalar CPU, vectorised CPU and GPU",
          spectrum_options() + model_options() + run_options() +
              output_options("Save the result as JSON") +
              Options{{"chains", Option::single, "N,N", "Default 32,256,4096"},
                      {"spectra", Option::single, "N,N", "Default 1,16,256"},
                      {"bins", Option::single, "N,N",
                       "Of the synthetic spectrum (default 1024,256,4096)"},
                      {"seconds", Option::single, "S", "For each measurement (default 0.1)"}},
          run_bench};
}

}  // namespace augspec::cli
