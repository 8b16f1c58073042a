// Counts, on the stand-in, what a survey asks of a GPU: whole runs of wabs*powerlaw, on sources
// that are simulated through one spectrum's response. Usage: augspec_gpu_budget SPECTRUM [SOURCES]
#include <fmt/format.h>

#include <ctime>

#include "augspec/simulate.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "src/run/cuda_module.hpp"
#include "src/sample/sample.hpp"
#include "tests/standin/machine.hpp"

namespace augspec {
namespace {

/// The stand-in takes seconds for each source, so the default is far below a real batch.
constexpr int usual_sources = 64;

/// Of tens to thousands of counts, as in the survey benchmark.
std::vector<Source> simulate_sources(const char* file, int count) {
  const Observation instrument = read_observation(file);
  const Model truth = Model("wabs*powerlaw")
                          .set("wabs.nH ~ loguniform(0.01, 3)")
                          .set("powerlaw.PhoIndex ~ uniform(1, 3)")
                          .set("powerlaw.norm ~ loguniform(5e-7, 1e-4)");
  std::vector<Source> sources;
  for (int k = 0; k < count; ++k) {
    const std::string id = std::to_string(k);
    sources.push_back({id,
                       {{simulate(instrument, truth, {.seed = 1, .id = id}).observation},
                        Model("wabs*powerlaw"),
                        {{parse_band("0.5:7")}}}});
  }
  return sources;
}

/// With the settings of `batch`.
double cpu_seconds_to_sample(const std::shared_ptr<const kernels::Backend>& backend,
                             std::span<const Source> sources) {
  std::vector<std::exception_ptr> failures(sources.size());
  const std::clock_t before = std::clock();
  sample_on(Engine(backend, {.threads = 1, .seed = 1}), sources, {.chains = 16, .ess = 400},
            failures);
  for (const std::exception_ptr& failure : failures) {
    if (failure) {
      std::rethrow_exception(failure);
    }
  }
  return static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC;
}

void count_survey(const char* file, int count) {
  const std::vector<Source> sources = simulate_sources(file, count);
  const double on_cpu = cpu_seconds_to_sample(kernels::make_cpu_backend(), sources);
  const standin::Machine& machine = standin::machine() = {.memory = std::size_t{1} << 40};
  const double on_host =
      cpu_seconds_to_sample(load_gpus().backends.at(0), sources) - machine.device_seconds;
  const auto each = [&](std::size_t total) { return static_cast<double>(total) / count; };
  fmt::print("{} sources, in one batch\n", count);
  fmt::print("host's time, beside the CPU run's  {:.0f}%\n", 100 * on_host / on_cpu);
  fmt::print("active blocks                      {:.0f}%\n",
             100 - 100 * each(machine.idle_blocks) / each(machine.blocks));
  fmt::print("kernels                            {} ({:.1f} a source)\n", machine.kernels,
             each(machine.kernels));
  fmt::print("waits of the host                  {}\n", machine.waits);
  fmt::print("uploads of pageable memory         {}\n", machine.pageable_uploads);
  fmt::print("copied, for each source            {:.2f} MB\n",
             each(machine.bytes_up + machine.bytes_down) / 1e6);
  fmt::print("held at most, for each source      {:.2f} MB\n", each(machine.most_allocated) / 1e6);
}

}  // namespace
}  // namespace augspec

int main(int argc, char** argv) try {
  const int sources = argc == 3 ? std::stoi(argv[2]) : augspec::usual_sources;
  if (argc < 2 || argc > 3 || sources < 1) {
    throw std::invalid_argument("usage: augspec_gpu_budget SPECTRUM [SOURCES]");
  }
  augspec::count_survey(argv[1], sources);
} catch (const std::exception& error) {
  fmt::print(stderr, "{}\n", error.what());
  return 1;
}
