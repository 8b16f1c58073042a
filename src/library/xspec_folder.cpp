#include "src/library/xspec_folder.hpp"

#include <cstdlib>
#include <vector>

#include "src/files/modules.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

namespace fs = std::filesystem;

std::vector<fs::path> folders_named(const fs::path& parent, std::string_view start) {
  std::vector<fs::path> found;
  std::error_code ignored;
  for (const auto& entry : fs::directory_iterator(parent, ignored)) {
    if (entry.path().filename().string().starts_with(start)) {
      found.push_back(entry.path());
    }
  }
  return found;
}

/// The folder itself, or the one that xspectrampoline keeps inside it. Empty for neither.
fs::path library_within(const fs::path& folder) {
  std::vector<fs::path> candidates = folders_named(folder, "LibXSPEC");
  candidates.insert(candidates.begin(), folder);
  for (const fs::path& candidate : candidates) {
    std::error_code ignored;
    if (fs::exists(candidate / "lib/libXSFunctions.so", ignored)) {
      return fs::absolute(candidate);
    }
  }
  return {};
}

/// The prefixes of the Python environments in which a user would have installed a package.
std::vector<fs::path> python_prefixes() {
  std::vector<fs::path> prefixes;
  if (const fs::path worker = find_installed("xspec-worker"); !worker.empty()) {
    prefixes.push_back(worker.parent_path() / "../..");
  }
  for (const auto& [variable, below] :
       {std::pair("VIRTUAL_ENV", ""), {"CONDA_PREFIX", ""}, {"HOME", ".local"}}) {
    if (const char* value = std::getenv(variable)) {
      prefixes.push_back(fs::path(value) / below);
    }
  }
  const char* path = std::getenv("PATH");
  for (const std::string_view folder : split(path == nullptr ? "" : path, ':')) {
    if (folder.starts_with('/')) {
      prefixes.push_back(fs::path(folder) / "..");
    }
  }
  return prefixes;
}

}  // namespace

fs::path find_xspec(const fs::path& given) {
  if (!given.empty()) {
    fs::path found = library_within(given);
    if (found.empty()) {
      refuse("--xspec {} has no lib/libXSFunctions.so.\nGive the folder that $HEADAS would name.",
             quote(given.string()));
    }
    return found;
  }
  if (const char* headas = std::getenv("HEADAS");
      headas != nullptr && !library_within(headas).empty()) {
    return library_within(headas);
  }
  for (const fs::path& prefix : python_prefixes()) {
    for (const fs::path& python : folders_named(prefix / "lib", "python3")) {
      for (const char* packages : {"site-packages", "dist-packages"}) {
        if (fs::path found = library_within(python / packages / "xspectrampoline");
            !found.empty()) {
          return found;
        }
      }
    }
  }
  return {};
}

fs::path spectral_folder(const fs::path& xspec) {
  std::error_code ignored;
  return fs::exists(xspec / "spectral/manager", ignored) ? xspec / "spectral"
                                                         : xspec / "../spectral";
}

}  // namespace augspec
