#include "src/run/cuda_module.hpp"

#include "src/files/modules.hpp"

namespace augspec {

kernels::Gpus load_gpus() {
  const ModuleEntry entry = load_module("cuda", "augspec_find_gpus");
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
