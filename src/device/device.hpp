// Choosing the back end for a job.
#pragma once

#include "kernels/cuda/module.hpp"
#include "src/run/engine.hpp"

namespace augspec {

/// `auto` looks for a GPU from this many points in flight. It is an estimate, which `augspec bench`
/// can check on a machine that has one.
inline constexpr double lanes_worth_a_gpu = 2048;

/// Compares a fold and a log-likelihood with the CPU's, through the kernels that `lanes` chains
/// would use. Returns what is wrong, or nothing.
std::optional<std::string> check_against_cpu(const kernels::Backend& backend,
                                             const Problem& problem, int lanes);

/// The GPUs that pass that check, or else the CPU. Under `cuda`, a GPU that is missing or fails is
/// a `DeviceError`; under `auto` it is a warning. `problem` may be null, for a job that folds
/// nothing.
struct Devices {
  std::vector<std::shared_ptr<const kernels::Backend>> backends;
  std::vector<std::string> warnings;
};
Devices choose_devices(Device wanted, const Problem* problem, int lanes, double sources,
                       const std::function<kernels::Gpus()>& find_gpus);

/// On the first of the devices. `lanes` is how many points each source keeps in flight.
Engine make_engine(const RunOptions& options, std::span<const Source> sources, int lanes);

}  // namespace augspec
