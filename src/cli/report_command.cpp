// The plots are Matplotlib's, so this command hands over to the Python package.
#include <unistd.h>

#include "src/cli/commands.hpp"
#include "src/files/modules.hpp"
#include "src/text/text.hpp"

namespace augspec::cli {
namespace {

constexpr const char* how_to_get_it =
    "'augspec report' needs the Python package.\nInstall it from augspec's source folder: pip "
    "install .";

/// Its arguments are that message, then the report's. The current folder is left off the path.
constexpr const char* launcher = R"(
import sys
sys.path = [folder for folder in sys.path if folder]
try:
    from augspec.page import main
except ImportError as error:
    sys.exit("error: " + sys.argv[1].replace(".\n", " ({}).\n       ".format(error)))
sys.exit(main(*sys.argv[2:]))
)";

int run_report(const Arguments& arguments) {
  if (arguments.all("run").size() != 1) {
    refuse("report takes one saved run.\nName it, as in: augspec report run.nc");
  }
  const std::string run = *arguments.text("run");
  const std::string out = arguments.text("out").value_or(
      std::filesystem::path(run).replace_extension(".html").string());
  // In a virtual environment, the right Python lies beside this program.
  for (const std::string& python :
       {(program_folder() / "python3").string(), std::string("python3")}) {
    execlp(python.c_str(), python.c_str(), "-c", launcher, how_to_get_it, run.c_str(), out.c_str(),
           arguments.flag("overwrite") ? "overwrite" : "", nullptr);
  }
  throw std::runtime_error(how_to_get_it);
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

}  // namespace augspec::cli
