// Plots are Matplotlib's and downloads Python's, so these commands hand over to the Python package.
#include <unistd.h>

#include <algorithm>

#include "src/cli/commands.hpp"
#include "src/files/modules.hpp"
#include "src/library/atomdb.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

/// Its arguments are a message, a module, and then those of the module's main. The current folder
/// is left off the path.
constexpr const char* launcher = R"(
import importlib, sys
sys.path = [folder for folder in sys.path if folder]
try:
    module = importlib.import_module("augspec." + sys.argv[2])
except ImportError as error:
    sys.exit("error: " + sys.argv[1].replace(".\n", " ({}).\n       ".format(error)))
sys.exit(module.main(*sys.argv[3:]))
)";

[[noreturn]] void hand_over(std::string_view command, const std::string& module,
                            std::vector<std::string> words) {
  const std::string how_to_get_it = fmt::format(
      "'augspec {}' needs the Python package.\nInstall it from augspec's source folder: pip "
      "install .",
      command);
  words.insert(words.begin(), {"", "-c", launcher, how_to_get_it, module});
  // In a virtual environment, the right Python lies in the same prefix as this program's modules.
  const std::filesystem::path prefix =
      (find_installed("xspec-worker") / "../../..").lexically_normal();
  for (const std::string& python :
       {(program_folder() / "python3").string(),
        (prefix.is_absolute() ? prefix / "bin/python3" : "python3").string(),
        std::string("python3")}) {
    words.front() = python;
    std::vector<char*> pointers(words.size() + 1);
    std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
    execvp(python.c_str(), pointers.data());
  }
  throw std::runtime_error(how_to_get_it);
}

std::string if_given(const Arguments& arguments, const char* flag) {
  return arguments.flag(flag) ? flag : "";
}

int run_report(const Arguments& arguments) {
  if (arguments.all("run").size() != 1) {
    refuse("report takes one saved run.\nName it, as in: augspec report run.nc");
  }
  const std::string run = arguments.all("run").front();
  hand_over("report", "page",
            {run,
             arguments.text("out").value_or(
                 std::filesystem::path(run).replace_extension(".html").string()),
             if_given(arguments, "overwrite")});
}

int run_compare(const Arguments& arguments) {
  std::vector<std::string> words = arguments.all("runs");
  if (words.size() < 2) {
    refuse("compare takes two saved runs or more.\nName them, as in: augspec compare a.nc b.nc");
  }
  words.insert(words.begin(), {arguments.text("out").value_or(""), if_given(arguments, "overwrite"),
                               if_given(arguments, "json")});
  hand_over("compare", "comparison", words);
}

int run_data(const Arguments& arguments) {
  if (arguments.all("action") != std::vector<std::string>{"fetch", "atomdb"}) {
    refuse("data has one job.\nRun: augspec data fetch atomdb");
  }
  hand_over(
      "data", "fetch",
      {atomdb_cache(), arguments.text("release").value_or(""), arguments.text("url").value_or("")});
}

}  // namespace

Command report_command() {
  return {"report",
          "Draw a saved run, or a catalogue's results, as one HTML page",
          {{"run", Option::positional, "FILE", "From 'sample --out run.nc', or from 'batch'"},
           {"out", Option::single, "FILE", "Default: the same name, ending in .html"},
           {"overwrite", Option::flag, "", "Replace an existing file"}},
          run_report};
}

Command compare_command() {
  return {"compare",
          "Set saved runs side by side",
          {{"runs", Option::positional, "FILE", "From 'sample --out run.nc'"},
           {"json", Option::flag, "", "Print one JSON object in place of the table"},
           {"out", Option::single, "FILE", "Also draw their posteriors, as one HTML page"},
           {"overwrite", Option::flag, "", "Replace an existing file"}},
          run_compare};
}

Command data_command() {
  return {"data",
          "Download the files that the apec models need",
          {{"action", Option::positional, "WORD", "fetch atomdb"},
           {"release", Option::single, "VERSION", "3.1.3 (the default), 3.1.2 or 3.0.9"},
           {"url", Option::single, "URL", "A mirror's folder"}},
          run_data};
}

}  // namespace augspec::cli
