#include "src/run/cuda_module.hpp"

#include <dlfcn.h>

#include <algorithm>

#include "src/files/modules.hpp"

namespace augspec {
namespace {

/// Loads cuSPARSE from NVIDIA's pip package in the module's environment, if it is there. The
/// module's need of it is then met.
bool load_packaged_cusparse() {
  std::error_code ignored;
  return std::ranges::any_of(
      std::filesystem::directory_iterator(find_installed("libaugspec_cuda.so").parent_path() / "..",
                                          ignored),
      [](const std::filesystem::directory_entry& entry) {
        const auto library = entry.path() / "site-packages/nvidia/cu13/lib/libcusparse.so.12";
        return dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL) != nullptr;
      });
}

ModuleEntry load_cuda_module() {
  const auto load = [] { return load_module("cuda", "augspec_find_gpus"); };
  ModuleEntry entry = load();
  // The system's loader tells only in words which library is missing.
  if (entry.why_not.find("libcusparse") != std::string::npos) {
    if (load_packaged_cusparse()) {
      return load();
    }
    entry.why_not += "; pip install 'augspec[cuda]' brings that library";
  }
  return entry;
}

}  // namespace

kernels::Gpus load_gpus() {
  const ModuleEntry entry = load_cuda_module();
  kernels::Gpus gpus = {{}, entry.why_not};
  std::error_code ignored;
  gpus.absent = !std::filesystem::exists("/dev/nvidiactl", ignored);  // the driver's own file
  if (entry.address != nullptr) {
    reinterpret_cast<decltype(&augspec_find_gpus)>(entry.address)(
        kernels::module_signature().c_str(), &gpus);
  }
  return gpus;
}

}  // namespace augspec
