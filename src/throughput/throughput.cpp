#include "augspec/throughput.hpp"

#include "augspec/simulate.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "src/device/device.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/cuda_module.hpp"
#include "src/text/text.hpp"
#include "src/throughput/tasks.hpp"

namespace augspec {
namespace {

struct Contender {
  std::shared_ptr<const kernels::Backend> backend;
  int threads;
};

/// An absorbed power law and a line, of 5,000 counts, so that every step has work.
Problem synthetic_problem(int bins) {
  Model model("wabs*(powerlaw+gaussian)");
  model.set("gaussian.LineE ~ uniform(6, 7)").set("gaussian.Sigma = 0.15");
  Model truth = model;
  truth.set("wabs.nH = 0.3")
      .set("powerlaw.PhoIndex = 1.8")
      .set("powerlaw.norm = 2e-4")
      .set("gaussian.LineE = 6.4")
      .set("gaussian.norm = 1e-5");
  return {{simulate(synthetic_observation(bins, bins), truth, {.seed = 1}).observation}, model};
}

std::vector<Workload> workloads_of(const ThroughputOptions& options, bool synthetic) {
  for (const auto& [name, sizes] : {std::pair("chains", &options.chains),
                                    {"spectra", &options.spectra},
                                    {"bins", &options.bins}}) {
    if (sizes->empty() || std::ranges::min(*sizes) < 1 || std::ranges::max(*sizes) > 4096) {
      refuse("--{} takes sizes from 1 to 4096, such as 32,256,4096.", name);
    }
  }
  if (!(options.seconds > 0 && options.seconds <= 600)) {
    refuse("--seconds cannot be {:g}.\nGive up to 600.", options.seconds);
  }
  const Workload base = {options.chains.front(), options.spectra.front(), options.bins.front()};
  std::vector<Workload> workloads;
  for (const int chains : options.chains) {
    workloads.push_back({chains, base.spectra, base.bins});
  }
  for (const int spectra : std::span(options.spectra).subspan(1)) {
    workloads.push_back({base.chains, spectra, base.bins});
  }
  for (const int bins : std::span(options.bins).subspan(synthetic ? 1 : options.bins.size())) {
    workloads.push_back({base.chains, base.spectra, bins});
    if (bins == std::ranges::max(options.bins) && options.chains.size() > 1) {
      workloads.push_back(
          {std::ranges::max(options.chains), base.spectra, bins});  // the far corner
    }
  }
  return workloads;
}

std::vector<Contender> find_contenders(const RunOptions& run, Throughput& result) {
  const std::shared_ptr<const kernels::Backend> vector = kernels::make_cpu_backend();
  std::vector<Contender> contenders = {
      {kernels::make_cpu_backend(kernels::CpuArithmetic::scalar), 1},
      {vector, 1},
      {vector, run.threads}};
  result.backends = {"scalar", "vector", "threads"};
  const Devices devices = choose_devices(run.device, nullptr, 1, lanes_worth_a_gpu, load_gpus);
  if (devices.backends.front()->device() == "cuda") {
    contenders.push_back({devices.backends.front(), run.threads});
    result.backends.emplace_back("gpu");
  }
  result.warnings = devices.warnings;
  return contenders;
}

}  // namespace

std::optional<Workload> Throughput::gpu_wins_from(std::string_view task) const {
  const auto work = [](const Workload& w) {
    return static_cast<double>(w.chains) * w.spectra * w.bins;
  };
  std::optional<Workload> smallest;
  for (const ThroughputRow& row : rows) {
    if (row.task == task && backends.back() == "gpu" &&
        row.per_second.back() > row.per_second.end()[-2] &&
        (!smallest || work(row.workload) < work(*smallest))) {
      smallest = row.workload;
    }
  }
  return smallest;
}

Throughput measure_throughput(const std::optional<Problem>& problem,
                              const ThroughputOptions& options, const RunOptions& run) {
  if (problem) {
    require_kernels(*problem, "the benchmark");
  }
  if (problem && !problem->data().tables.fields.empty()) {
    refuse("the benchmark takes neither a free continuum nor a smooth background.");
  }
  const std::vector<Workload> workloads = workloads_of(options, !problem);
  Throughput result = {build_info()};
  const std::vector<Contender> contenders = find_contenders(run, result);
  const Engine engine(
      contenders[1].backend,
      {.seed = run.seed.value_or(1), .progress = run.progress, .interrupt = run.interrupt});
  std::optional<Problem> current;
  Population population;
  try {
    for (std::size_t w = 0; w < workloads.size(); ++w) {
      if (w == 0 || workloads[w].bins != workloads[w - 1].bins) {
        current = problem ? *problem : synthetic_problem(workloads[w].bins);
        population = only_result(*current, [&](auto sources, auto failures) {
          return temper(engine, sources, failures);
        });
        for (const Contender& contender : contenders) {
          if (const auto fault = check_against_cpu(*contender.backend, *current,
                                                   contender.backend->concurrent() ? 1 : 512)) {
            result.disagreements.push_back(*fault);
          }
        }
      }
      Workload workload = workloads[w];
      workload.bins =
          problem ? static_cast<int>(problem->data().tables.wide.bins.size()) : workload.bins;
      for (const TimedTask& task : timed_tasks(*current, population, w == 0)) {
        ThroughputRow row = {workload, task.name};
        for (const Contender& contender : contenders) {
          with_threads(contender.threads, [&] {
            row.per_second.push_back(time_task(*contender.backend, task, population, workload,
                                               options.seconds, run.interrupt));
          });
        }
        result.rows.push_back(row);
        engine.report("measuring", static_cast<double>(w) / static_cast<double>(workloads.size()));
      }
    }
  } catch (const Interrupted&) {
    result.interrupted = true;
  }
  return result;
}

}  // namespace augspec
