#include "augspec/output.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/device/device.hpp"
#include "src/files/atomic_file.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

std::string to_csv(std::span<const Prediction> predictions) {
  std::string text =
      "spectrum,channel,energy_lo,energy_hi,counts,source,background_counts,background_scale\n";
  for (std::size_t s = 0; s < predictions.size(); ++s) {
    const Prediction& p = predictions[s];
    for (std::size_t i = 0; i < p.channel.size(); ++i) {
      text += fmt::format("{},{},{},{},{},{},{}\n", s + 1, p.channel[i], p.energy_lo[i],
                          p.energy_hi[i], p.counts[i], p.source[i],
                          p.background_counts.empty() ? ","
                                                      : fmt::format("{},{}", p.background_counts[i],
                                                                    p.background_scale[i]));
    }
  }
  return text;
}

int run_predict(const Arguments& arguments) {
  const Problem problem = read_problem(arguments);
  make_engine(read_run_options(arguments), {},
              0);  // one fold needs no device, but a bad choice is told
  const std::vector<Prediction> predictions = predict(problem);
  if (const auto out = arguments.text("out")) {
    check_csv_destination(*out, arguments.flag("overwrite"));
    write_file(*out, to_csv(predictions), arguments.flag("overwrite"));
  }
  print_warnings(problem.warnings());
  print_result(arguments.flag("json") ? to_json(predictions, problem) : to_table(predictions));
  return 0;
}

}  // namespace

Command predict_command() {
  return {"predict", "Fold a model whose parameters are all fixed",
          spectrum_options() + model_options() + run_options() +
              output_options("Save the table as CSV"),
          run_predict};
}

}  // namespace augspec::cli
