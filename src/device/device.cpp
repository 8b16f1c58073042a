#include "src/device/device.hpp"

#include <tbb/info.h>

#include <algorithm>
#include <fstream>

#include "kernels/cpu/cpu_backend.hpp"
#include "src/augment/augmentation.hpp"
#include "src/model/prior.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/cuda_module.hpp"
#include "src/run/workbench.hpp"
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

/// The fold of points near the priors' medians, and then their log-likelihoods.
std::vector<double> probe(const kernels::Backend& backend, const Problem& problem, int lanes) {
  const kernels::Tables& tables = problem.data().tables;
  Workbench bench({.tables = &tables,
                   .lanes = lanes,
                   .precision = precision_for(problem),
                   .records = true,
                   .augmented = tables.continuum_nodes > 0},
                  backend);
  for (int k = 0; k < std::ssize(tables.coordinates); ++k) {
    for (int lane = 0; lane < lanes; ++lane) {
      bench.mail().value(k, lane) =
          prior_quantile(tables.coordinates[k], 0.4 + 0.2 * ((lane + 5 * k) % 13) / 13);
    }
  }
  bench.run(start_program(bench.member(), kernels::Rates::integrated, kernels::Rates::integrated));
  std::vector<double> results = bench.read("current_source");
  const double* scores = &bench.mail().score(kernels::log_likelihood, 0);
  results.insert(results.end(), scores, scores + lanes);
  return results;
}

}  // namespace

std::optional<std::string> check_against_cpu(const kernels::Backend& backend,
                                             const Problem& problem, int lanes) {
  lanes = lanes >= 512 ? 512 : kernels::tile_lanes;
  const std::vector<double> expected = probe(*kernels::make_cpu_backend(), problem, lanes);
  const std::vector<double> found = probe(backend, problem, lanes);
  for (std::size_t k = 0; k < expected.size(); ++k) {
    const bool is_fold = k + lanes < expected.size();
    // A fold near the limit of a float may be stored as its logarithm by one side alone.
    const bool faint = is_fold && expected[k] < 1e-15 && found[k] < 1e-15;
    if (!faint && !(std::abs(found[k] - expected[k]) <=
                    (is_fold ? 0 : 0.01) + 1e-3 * std::abs(expected[k]))) {
      return fmt::format("{} gives {:.7g} for a {} that is {:.7g} on the CPU",
                         backend.description(), found[k],
                         is_fold ? "folded count" : "log-likelihood", expected[k]);
    }
  }
  return std::nullopt;
}

Devices choose_devices(Device wanted, const Problem* problem, int lanes, double sources,
                       const std::function<kernels::Gpus()>& find_gpus) {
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
    const kernels::Gpus gpus = find_gpus();
    std::vector<std::string> faults(gpus.backends.empty() ? 1 : 0, gpus.why_none);
    for (const auto& gpu : gpus.backends) {
      try {
        if (const auto fault =
                problem == nullptr ? std::nullopt : check_against_cpu(*gpu, *problem, lanes)) {
          faults.push_back(*fault);
        } else {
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
