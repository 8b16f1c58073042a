#include "augspec/output.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/console.hpp"
#include "src/cli/shared_options.hpp"
#include "src/files/atomic_file.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

int run_lines(const Arguments& arguments) {
  const Stopwatch clock;
  const LineSearchOptions options = read_line_options(arguments);
  const auto out = json_destination(arguments);
  const Problem problem = read_problem(arguments);
  const double read_seconds = clock.seconds();
  LineSearch search = search_lines(problem, options, read_run_options(arguments));
  search.seconds.read = read_seconds;
  search.seconds.total = clock.seconds();
  save_and_print(
      [&] {
        if (out) {
          write_file(*out, to_json(search, problem) + '\n', arguments.flag("overwrite"));
        }
      },
      search.warnings,
      arguments.flag("json") ? to_json(search, problem) : to_table(search, problem));
  return 0;
}

}  // namespace

Command lines_command() {
  return {"lines", "Search for a narrow emission line on a given continuum",
          spectrum_options() + model_options() + line_options() + sampler_options() +
              run_options() + output_options("Save the result as JSON"),
          run_lines};
}

}  // namespace augspec::cli
