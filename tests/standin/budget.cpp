// Counts, on the stand-in, what `batch` asks of a GPU: whole runs of wabs*powerlaw, on sources that
// are simulated through one spectrum's response. Usage: augspec_gpu_budget SPECTRUM [SOURCES]
#include <fmt/format.h>
#include <tbb/global_control.h>

#include "augspec/simulate.hpp"
#include "kernels/cpu/cpu_backend.hpp"
#include "src/catalog/solver.hpp"
#include "src/run/cuda_module.hpp"
#include "tests/standin/machine.hpp"

namespace augspec {
namespace {

/// One window of a GPU's worker.
constexpr int usual_sources = 4096;

/// Of tens to thousands of counts, as in the survey benchmark.
std::vector<Observation> simulate_sources(const char* file, int count) {
  const Observation instrument = read_observation(file);
  const Model truth = Model("wabs*powerlaw")
                          .set("wabs.nH ~ loguniform(0.01, 3)")
                          .set("powerlaw.PhoIndex ~ uniform(1, 3)")
                          .set("powerlaw.norm ~ loguniform(5e-7, 1e-4)");
  std::vector<Observation> sources(count);
  for (int k = 0; k < count; ++k) {
    sources[k] = simulate(instrument, truth, {.seed = 1, .id = std::to_string(k)}).observation;
  }
  return sources;
}

struct Run {
  double seconds = 0;  ///< Of the processor.
  int converged = 0;
};

/// All that `batch` does between reading the spectra and writing the rows to its journal.
Run run_survey(const std::shared_ptr<const kernels::Backend>& backend,
               std::vector<Observation> observations) {
  const BatchOptions options = {.model = Model("wabs*powerlaw"),
                                .problem = {{parse_band("0.5:7")}}};
  const Engine engine(backend, {.seed = 1});
  Run run;
  const std::clock_t start = std::clock();
  PacketMaker packets;
  std::vector<LoadedSource> sources;
  for (Observation& observation : observations) {
    std::vector<Observation> own;
    own.push_back(std::move(observation));
    sources.push_back({{sources.size(), std::to_string(sources.size())},
                       {pose_problem(std::move(own), options.model, options.problem, &packets)}});
  }
  {
    Solver solver(engine, options, survey_goal(options.sampling, 0), [&](const ResultRow& row) {
      run.converged += !pack(row).empty() && row.status == Status::ok ? 1 : 0;
    });
    solver.solve(std::move(sources));
    solver.finish();
  }  // The machine's ticks count the freeing of the solver's memory, so the run must too.
  run.seconds = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
  return run;
}

void count_survey(const char* file, int count) {
  const tbb::global_control one_thread(tbb::global_control::max_allowed_parallelism, 1);
  const std::vector<Observation> sources = simulate_sources(file, count);
  const Run on_cpu = run_survey(kernels::make_cpu_backend(), sources);
  const standin::Machine& machine = standin::machine() = {.memory = std::size_t{16} << 30};
  const Run on_gpu = run_survey(load_gpus().backends.at(0), sources);
  const double on_host = on_gpu.seconds - static_cast<double>(machine.ticks) / CLOCKS_PER_SEC;
  const auto each = [&](std::size_t total) { return static_cast<double>(total) / count; };
  fmt::print("{} sources, of which {} converge (on the CPU, {})\n", count, on_gpu.converged,
             on_cpu.converged);
  fmt::print("time left on the host              {:.1f}% ({:.2f} s of the CPU run's {:.2f} s)\n",
             100 * on_host / on_cpu.seconds, on_host, on_cpu.seconds);
  fmt::print("active blocks                      {:.1f}%\n",
             100 - 100 * each(machine.idle_blocks) / each(machine.blocks));
  fmt::print("launches, for each source          {:.3f} ({} in all)\n", each(machine.kernels),
             machine.kernels);
  fmt::print("copied, for each source            {:.3f} MB\n",
             each(machine.bytes_up + machine.bytes_down) / 1e6);
  fmt::print("held at most, for each source      {:.2f} MB\n", each(machine.most_allocated) / 1e6);
  fmt::print("waits of the host                  {}\n", machine.waits);
  fmt::print("uploads of pageable memory         {}\n", machine.pageable_uploads);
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
