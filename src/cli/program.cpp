// From the command line to a command and its arguments.
#include <CLI/CLI.hpp>
#include <csignal>
#include <iostream>

#include "src/cli/commands.hpp"
#include "src/cli/config.hpp"
#include "src/cli/console.hpp"
#include "src/text/decode.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

constexpr std::size_t most_config_bytes = std::size_t{4} << 20;

std::string cli_name(const Option& option) {
  return option.kind == Option::positional ? option.name : "--" + option.name;
}

void declare(CLI::App& program, const Command& command) {
  CLI::App* app = program.add_subcommand(command.name, command.summary)->allow_extras();
  for (const Option& option : command.options) {
    if (option.kind == Option::flag) {
      app->add_flag(cli_name(option), option.help);
      continue;
    }
    CLI::Option* declared = app->add_option(cli_name(option), CLI::callback_t(), option.help)
                                ->type_name(option.placeholder)
                                ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
    if (option.kind == Option::positional) {
      declared->expected(0, CLI::detail::expected_max_vector_size)->allow_extra_args();
    }
  }
}

void refuse_extras(const CLI::App& app, const Command& command) {
  for (const std::string& extra : app.remaining()) {
    std::vector<std::string> names;
    std::ranges::transform(command.options, std::back_inserter(names), cli_name);
    if (extra != "--") {
      refuse("'augspec {}' has no option {}.\n{}'augspec {} --help' lists them all.", command.name,
             quote(extra), suggest(extra.substr(0, extra.find('=')), names), command.name);
    }
  }
}

/// The config file's values, with the command line's on top.
Arguments::Values merge_config(Arguments::Values given, const Command& command,
                               const std::vector<Command>& commands) {
  const std::filesystem::path file = given.at("config").back();
  std::vector<std::string> other_keys;
  for (const Command& other : commands) {
    other_keys.push_back(other.name);
    std::ranges::transform(other.options, std::back_inserter(other_keys), &Option::name);
  }
  const std::string text = read_text_file(file, "the config file", most_config_bytes);
  Arguments::Values values;
  try {
    values = parse_config(text, command.name, command.options, other_keys, file.parent_path());
  } catch (const InputError& error) {
    refuse("{}, {}", quote(file.string()), error.what());
  }
  if (given.contains("draws") || given.contains("ess")) {  // these two exclude each other
    values.erase("draws");
    values.erase("ess");
  }
  // Settings add up, and the last word on a parameter holds.
  given["set"].insert(given["set"].begin(), values["set"].begin(), values["set"].end());
  given.merge(values);
  return given;
}

int dispatch(int argc, const char* const* argv) {
  const std::vector<Command> commands = all_commands();
  CLI::App program("Bayesian fitting of photon-count spectra.", "augspec");
  program.set_version_flag("--version", "augspec " AUGSPEC_VERSION);
  program.require_subcommand(1);
  std::vector<std::string> names;
  for (const Command& command : commands) {
    declare(program, command);
    names.push_back(command.name);
  }
  if (argc < 2) {
    std::cerr << program.help();
    return 2;
  }
  if (argv[1][0] != '-' && std::ranges::count(names, argv[1]) == 0) {
    refuse("there is no command {}.\n{}'augspec --help' lists them all.", quote(argv[1]),
           suggest(argv[1], names));
  }
  try {
    program.parse(argc, argv);
  } catch (const CLI::Success& done) {
    return program.exit(done);
  } catch (const CLI::ParseError& error) {
    refuse("{}.\n'augspec --help' shows the usage.", printable(error.what()));
  }

  const CLI::App& app = *program.get_subcommands().front();
  const Command& command = *std::ranges::find(commands, app.get_name(), &Command::name);
  refuse_extras(app, command);
  Arguments::Values values;
  for (const Option& option : command.options) {
    const CLI::Option* parsed = app.get_option(cli_name(option));
    if (parsed->count() > 0) {
      values[option.name] = option.kind == Option::flag
                                ? std::vector<std::string>{parsed->as<bool>() ? "true" : "false"}
                                : parsed->results();
    }
  }
  return command.run(arguments_for(command, values));
}

}  // namespace

std::vector<Command> all_commands() {
  return {sample_command(), fit_command(),        lines_command(),   batch_command(),
          merge_command(),  population_command(), predict_command(), simulate_command(),
          report_command(), compare_command(),    data_command(),    bench_command(),
          models_command(), info_command()};
}

Arguments arguments_for(const Command& command, Arguments::Values given) {
  return Arguments(given.contains("config") ? merge_config(given, command, all_commands())
                                            : std::move(given));
}

int run_program(int argc, const char* const* argv) {
  std::signal(SIGXFSZ,
              SIG_IGN);  // a file past its size limit is then a write error, like a full disk
  try {
    return dispatch(argc, argv);
  } catch (const InputError& error) {
    print_error(error.what());
    return 2;
  } catch (const std::bad_alloc&) {
    print_error("out of memory.\nUse fewer chains or draws, or a narrower band.");
  } catch (const std::exception& error) {
    print_error(error.what());
  }
  return 1;
}

}  // namespace augspec::cli
