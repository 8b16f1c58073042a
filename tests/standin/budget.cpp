// Counts, on the stand-in, what one iteration asks of a GPU: for 4096 chains of one spectrum, and
// for 4096 spectra of 16 chains. Usage: augspec_gpu_budget SPECTRUM
#include <fmt/format.h>

#include "src/fit/iteration.hpp"
#include "src/problem/problem_data.hpp"
#include "src/run/cuda_module.hpp"
#include "src/run/workbench.hpp"
#include "src/sample/da.hpp"
#include "src/sample/pcg.hpp"
#include "src/sample/tempering.hpp"
#include "tests/standin/machine.hpp"

namespace augspec {
namespace {

void count(const std::string& name, const kernels::Setup& setup, std::size_t spectra,
           const kernels::Program& program) {
  constexpr int iterations = 10 * kernels::draws_per_chunk;
  standin::Machine& machine =
      standin::machine() = {.memory = std::size_t{1} << 40, .executes = false};
  const auto batch = load_gpus().backends.at(0)->make_batch(std::vector(spectra, setup));
  const standin::Machine before = machine;
  batch->run(program, std::vector(spectra, kernels::Order{iterations}), nullptr);
  const double draws = program.records() ? 8.0 * (kernels::statistic_entries + 6) * setup.lanes *
                                               static_cast<double>(spectra)
                                         : 0;
  fmt::print(
      "{:5} {:5} x {:4}  {:3} kernels  {:7.1f} kB of draws back  {:7.1f} MB of chain states a run  "
      "{:5.2f} GB held\n",
      name, spectra, setup.lanes, (machine.kernels - before.kernels) / iterations, draws / 1e3,
      static_cast<double>(machine.bytes_up - before.bytes_up + machine.bytes_down -
                          before.bytes_down) /
          1e6,
      static_cast<double>(machine.most_allocated) / 1e9);
}

void count_all(const char* file) {
  const Source source = {
      "", {{read_observation(file)}, Model("wabs*powerlaw"), {{parse_band("0.5:7")}}}};
  const kernels::Tables& tables = source.problem.data().tables;
  std::exception_ptr failure;
  const auto reduced =
      temper(Engine(kernels::make_cpu_backend(), {.seed = 1}), {&source, 1}, {&failure, 1})[0]
          .reduced;
  fmt::print("{} rows, {} bins, {} stored entries; reduced to {} bins\n", tables.wide.rows.size(),
             tables.wide.bins.size(), tables.matrix.size(),
             reduced ? reduced->wide.bins.size() : 0);
  for (const std::size_t spectra : {1, 4096}) {
    kernels::Setup setup = {.tables = &tables,
                            .lanes = spectra == 1 ? 4096 : 16,
                            .records = true,
                            .reduced = reduced.get()};
    count("pcg", setup, spectra, pcg_iteration(setup, 2));
    setup.reduced = nullptr;
    setup.augmented = true;
    count("da", setup, spectra, da_iteration(setup, {}));
    setup = {.tables = &tables,
             .lanes = setup.lanes,
             .precision = kernels::Precision::wide,
             .augmented = true,
             .maximises = true};
    count("mcem", setup, spectra, fit_iteration(source.problem, setup, Algorithm::mcem, {}));
  }
}

}  // namespace
}  // namespace augspec

int main(int argc, char** argv) try {
  augspec::count_all(argc == 2 ? argv[1] : "SPECTRUM");
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
