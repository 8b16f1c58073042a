// The GPUs as back ends.
#include "kernels/cuda/module.hpp"

#include "kernels/cuda/cuda_batch.hpp"
#include "kernels/cuda/cuda_surveyor.hpp"
#include "kernels/cuda/residence.hpp"

namespace augspec::kernels::cuda {
namespace {

/// The most blocks along a grid's y, which numbers the problems.
constexpr std::size_t most_problems = 65'535;

constexpr const char* needed_driver =
    CUDART_VERSION >= 13'000 ? "of version 580 or later" : "of version 525 or later";

class CudaBackend : public Backend {
 public:
  CudaBackend(int device, const cudaDeviceProp& properties)
      : device_(device),
        multiprocessors_(properties.multiProcessorCount),
        name_(&properties.name[0]) {}

  [[nodiscard]] std::string device() const override { return "cuda"; }
  [[nodiscard]] std::string description() const override { return name_; }
  [[nodiscard]] bool concurrent() const override { return false; }

  /// As many as fit in two fifths of the free memory, since two batches take turns on a GPU.
  [[nodiscard]] std::size_t batch_size(std::span<const Setup> setups) const override {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaSetDevice(device_), "be selected");
    check(cudaMemGetInfo(&free, &total), "report its memory");
    return std::max<std::size_t>(
        problems_within(setups.first(std::min(setups.size(), most_problems)), free / 5 * 2), 1);
  }

  [[nodiscard]] std::unique_ptr<Batch> make_batch(std::span<const Setup> setups) const override {
    return make_cuda_batch(device_, setups);
  }
  [[nodiscard]] std::unique_ptr<survey::Surveyor> make_surveyor() const override {
    return make_cuda_surveyor(device_, multiprocessors_);
  }

 private:
  int device_, multiprocessors_;
  std::string name_;
};

Gpus find_gpus() {
  Gpus gpus = {{}, "no NVIDIA GPU was found"};
  int count = 0;
  if (const cudaError_t status = cudaGetDeviceCount(&count); status != cudaSuccess) {
    // Without any driver the runtime says that the driver is too old, and that its version is 0.
    int driver = 0;
    static_cast<void>(cudaDriverGetVersion(&driver));
    if (driver == 0 || status == cudaErrorNoDevice) {
      gpus.absent = true;
      gpus.why_none +=
          driver == 0 ? std::string(" with a driver, which must be ") + needed_driver : "";
    } else {
      gpus.why_none = std::string("NVIDIA's driver, which must be ") + needed_driver +
                      ", does not answer (" + cudaGetErrorString(status) + ")";
    }
  }
  for (int device = 0; device < count; ++device) {
    cudaDeviceProp properties = {};
    if (const cudaError_t status = cudaGetDeviceProperties(&properties, device);
        status != cudaSuccess) {
      gpus.why_none = std::string("the GPU does not answer (") + cudaGetErrorString(status) + ")";
    } else if (properties.major * 10 + properties.minor < 75) {
      gpus.why_none = std::string(&properties.name[0]) + " is older than compute capability 7.5";
    } else {
      gpus.backends.push_back(std::make_shared<CudaBackend>(device, properties));
    }
  }
  return gpus;
}

}  // namespace
}  // namespace augspec::kernels::cuda

void augspec_find_gpus(const char* signature, augspec::kernels::Gpus* gpus) {
  *gpus = augspec::kernels::module_signature() == signature
              ? augspec::kernels::cuda::find_gpus()
              : augspec::kernels::Gpus{{}, "the CUDA module is from another build of augspec"};
}
