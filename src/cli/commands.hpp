// The program's commands. Each is defined in a file of its own.
#pragma once

#include <functional>

#include "src/cli/arguments.hpp"

namespace augspec::cli {

struct Command {
  std::string name, summary;
  Options options;
  std::function<int(const Arguments&)> run;  ///< Returns the exit status.
};

Command sample_command();
Command fit_command();
Command lines_command();
Command batch_command();
Command merge_command();
Command population_command();
Command report_command();
Command compare_command();
Command data_command();
Command predict_command();
Command simulate_command();
Command bench_command();
Command models_command();
Command info_command();

std::vector<Command> all_commands();

/// `given` with the values of its config file beneath, if it names one.
Arguments arguments_for(const Command& command, Arguments::Values given);

/// Parses the command line, runs the command, and turns any exception into a message and a status.
int run_program(int argc, const char* const* argv);

}  // namespace augspec::cli
