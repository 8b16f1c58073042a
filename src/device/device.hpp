// Choosing the back end for a job.
#pragma once

#include "kernels/cuda/module.hpp"
#include "src/device/trial.hpp"

namespace augspec {

/// Starting CUDA takes longer than a whole job with fewer points in flight than this.
inline constexpr double lanes_worth_a_gpu = 2048;

struct Devices {
  std::vector<std::shared_ptr<const kernels::Backend>> backends;
  std::vector<std::string> warnings;
};

/// The GPUs that pass their check, or else the CPU. Under `cuda`, a GPU that is missing or fails is
/// a `DeviceError`. Under `auto` one that fails is a warning, and the GPUs must also beat the CPU
/// in a timed trial. `problem` may be null, for a job that folds nothing.
Devices choose_devices(
    Device wanted, const Problem* problem, int lanes, double sources,
    const std::function<kernels::Gpus()>& find_gpus,
    const std::function<decltype(measure_speed)>& speed_of = measure_speed,
    const std::function<decltype(check_against_cpu)>& fault_of = check_against_cpu);

/// Those of a node's GPUs that are this process's, where a launcher has started several on it.
kernels::Gpus share_of_gpus(kernels::Gpus gpus);

/// On the first of the devices. `lanes` is how many points each source keeps in flight.
Engine make_engine(const RunOptions& options, std::span<const Source> sources, int lanes);

}  // namespace augspec
