#include "src/device/device.hpp"

#include <tbb/info.h>

#include <algorithm>
#include <cstdlib>
#include <fstream>

#include "kernels/cpu/cpu_backend.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/cuda_module.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

std::string processor_name() {
  std::ifstream cpuinfo("/proc/cpuinfo");
  for (std::string line; std::getline(cpuinfo, line);) {
    if (line.starts_with("model name")) {
      return std::string(split(line, ':').back());
    }
  }
  return "unknown";
}

/// A trial times only the kernels, and on a GPU's batches the host's share of the work is less well
/// spread. So the GPUs must be this many times as fast.
constexpr double least_gpu_advantage = 1.5;

/// The value of the first of these variables that is set to a number.
std::optional<std::size_t> first_number_set(std::initializer_list<const char*> names) {
  for (const char* name : names) {
    const char* text = std::getenv(name);
    if (const auto number = text == nullptr ? std::nullopt : to_number(text);
        number && *number >= 0 && *number < 1e6) {
      return static_cast<std::size_t>(*number);
    }
  }
  return std::nullopt;
}

}  // namespace

kernels::Gpus share_of_gpus(kernels::Gpus gpus) {
  const auto rank =
      first_number_set({"OMPI_COMM_WORLD_LOCAL_RANK", "MPI_LOCALRANKID", "SLURM_LOCALID"});
  if (!rank || gpus.backends.empty()) {
    return gpus;
  }
  const std::size_t count = gpus.backends.size();
  // Where the number of ranks on the node is not told, each takes one GPU.
  const std::size_t ranks = std::clamp<std::size_t>(
      first_number_set({"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS",
                        "SLURM_STEP_TASKS_PER_NODE", "SLURM_NTASKS_PER_NODE", "SLURM_NTASKS"})
          .value_or(count),
      1, count);
  const auto all = std::exchange(gpus.backends, {});
  for (std::size_t k = *rank % ranks; k < count; k += ranks) {
    gpus.backends.push_back(all[k]);
  }
  return gpus;
}

Devices choose_devices(Device wanted, const Problem* problem, int lanes, double sources,
                       const std::function<kernels::Gpus()>& find_gpus,
                       const std::function<decltype(measure_speed)>& speed_of,
                       const std::function<decltype(check_against_cpu)>& fault_of) {
  Devices devices;
  if (problem != nullptr && !problem->data().beyond_kernels.empty()) {
    if (wanted == Device::cuda) {
      throw DeviceError(fmt::format(
          "--device cuda cannot be used: only the CPU takes {}.\nRun on the CPU with --device cpu.",
          problem->data().beyond_kernels));
    }
    wanted = Device::cpu;
  }
  if (wanted == Device::cuda ||
      (wanted == Device::automatic && lanes * sources >= lanes_worth_a_gpu)) {
    const kernels::Gpus gpus = share_of_gpus(find_gpus());
    std::vector<std::string> faults;
    if (gpus.backends.empty() && (wanted == Device::cuda || !gpus.absent)) {
      faults.push_back(gpus.why_none);
    }
    double gpu_speed = 0;
    const bool is_timed = wanted == Device::automatic && problem != nullptr;
    for (const auto& gpu : gpus.backends) {
      try {
        if (const auto fault =
                problem == nullptr ? std::nullopt : fault_of(*gpu, *problem, lanes)) {
          faults.push_back(*fault);
        } else {
          gpu_speed += is_timed ? speed_of(*gpu, *problem, lanes, sources) : 0;
          devices.backends.push_back(gpu);
        }
      } catch (const DeviceError& error) {
        faults.emplace_back(split(error.what(), '\n').front());
        faults.back().pop_back();  // its full stop
      }
    }
    for (const std::string& fault : faults) {
      if (wanted == Device::cuda) {
        throw DeviceError(fmt::format(
            "--device cuda cannot be used: {}.\nRun on the CPU with --device cpu.", fault));
      }
      devices.warnings.push_back(fmt::format(
          "running on {}: {}.", devices.backends.empty() ? "the CPU" : "the other GPUs", fault));
    }
    if (is_timed && gpu_speed > 0 &&
        gpu_speed < least_gpu_advantage *
                        speed_of(*kernels::make_cpu_backend(), *problem, lanes, sources)) {
      devices.backends.clear();
    }
  }
  if (devices.backends.empty()) {
    devices.backends.push_back(kernels::make_cpu_backend());
  }
  return devices;
}

Device parse_device(std::string_view text) {
  return static_cast<Device>(choose("--device", text, {"auto", "cpu", "cuda"}));
}

Engine make_engine(const RunOptions& options, std::span<const Source> sources, int lanes) {
  const Devices devices =
      choose_devices(options.device, sources.empty() ? nullptr : &sources.front().problem, lanes,
                     static_cast<double>(sources.size()), load_gpus);
  return {devices.backends.front(), options, devices.warnings};
}

BuildInfo build_info() {
  const kernels::Gpus gpus = load_gpus();
  BuildInfo info = {AUGSPEC_VERSION,
                    AUGSPEC_COMPILER,
                    processor_name(),
                    kernels::make_cpu_backend()->description(),
                    tbb::info::default_concurrency(),
                    {},
                    gpus.backends.empty() ? gpus.why_none : ""};
  for (const auto& gpu : gpus.backends) {
    info.gpus.push_back(gpu->description());
  }
  return info;
}

}  // namespace augspec
