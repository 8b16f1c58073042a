#include "src/files/modules.hpp"

#include <dlfcn.h>

#include <vector>

namespace augspec {
namespace {

/// Where an installation keeps its modules: lib/augspec under its prefix.
std::vector<std::filesystem::path> module_folders() {
  Dl_info info = {};
  if (dladdr(reinterpret_cast<void*>(&module_folders), &info) != 0 && info.dli_fname != nullptr &&
      std::string_view(info.dli_fname).ends_with(".so")) {
    // This is the Python extension, in lib/python3.x/site-packages/augspec.
    return {std::filesystem::path(info.dli_fname).parent_path() / "../../../../lib/augspec"};
  }
#if defined(AUGSPEC_INSTALLED_MODULES)
  return {program_folder() / "../lib/augspec", AUGSPEC_INSTALLED_MODULES};
#else
  // In a wheel that carries its libraries, the program lies beside the package.
  return {program_folder() / "../lib/augspec", program_folder() / "../../../../lib/augspec"};
#endif
}

}  // namespace

std::filesystem::path program_folder() {
  std::error_code ignored;
  return std::filesystem::canonical("/proc/self/exe", ignored).parent_path();
}

std::filesystem::path find_installed(const std::string& name) {
  for (const std::filesystem::path& folder : module_folders()) {
    std::error_code ignored;
    if (folder.is_absolute() && exists(folder / name, ignored)) {
      return folder / name;
    }
  }
  return {};
}

ModuleEntry load_module(const std::string& name, const char* function) {
  const bool is_mpi = name == "mpi";
  const std::filesystem::path file = find_installed("libaugspec_" + name + ".so");
  if (file.empty()) {
    return {nullptr,
            std::string("augspec was built without ") + (is_mpi ? "MPI" : "the CUDA toolkit")};
  }
  // Open MPI's own plug-ins look for its symbols among the global ones.
  void* module = dlopen(file.c_str(), RTLD_NOW | (is_mpi ? RTLD_GLOBAL : RTLD_LOCAL));
  void* address = module == nullptr ? nullptr : dlsym(module, function);
  return {address,
          address != nullptr ? "" : "its " + name + " module cannot be loaded (" + dlerror() + ")"};
}

}  // namespace augspec
