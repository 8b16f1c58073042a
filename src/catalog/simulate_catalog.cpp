// A simulated survey: spectra, and a catalogue with their true parameters.
#include <fcntl.h>
#include <tbb/parallel_for.h>

#include "augspec/simulate.hpp"
#include "src/catalog/result_row.hpp"
#include "src/files/atomic_file.hpp"
#include "src/files/descriptor.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec {

std::filesystem::path simulate_catalog(const Observation& instrument, const Model& model,
                                       const SimulateOptions& options, int sources,
                                       const std::filesystem::path& folder, bool overwrite,
                                       const RunOptions& run) {
  constexpr int in_a_folder = 1000;
  if (sources < 1 || sources > 100'000'000) {
    refuse("--sources cannot be {}.\nGive from 1 to 100000000.", sources);
  }
  const std::vector<FixedParameter> names =
      simulate(instrument, model, options).truth;  // and bad settings show now
  std::error_code error;
  if (create_directories(folder, error); error) {
    refuse("cannot create the folder {}: {}.", quote(folder.string()), error.message());
  }
  std::filesystem::path file = folder / "catalog.csv";
  AtomicFile catalog(file, overwrite);
  const Observation shared = write_shared_response(instrument, folder / "instrument", overwrite);
  std::string text = "id,spectrum";
  for (const FixedParameter& parameter : names) {
    text += ",true_" + column_name(parameter.name);
  }
  catalog.append(text + '\n');

  const Engine engine(nullptr, run);
  for (int first = 0; first < sources; first += in_a_folder) {
    const std::string part = fmt::format("{:04}", first / in_a_folder);
    create_directories(folder / part);
    std::vector<std::string> rows(std::min(in_a_folder, sources - first));
    with_threads(run.threads, [&] {
      tbb::parallel_for(0, static_cast<int>(rows.size()), [&](int k) {
        engine.check_interrupt();
        SimulateOptions own = options;
        own.id = fmt::format("src{:07}", first + k + 1);
        const Simulation simulation = simulate(shared, model, own);
        rows[k] = fmt::format("{0},{1}/{0}.pi", own.id, part);
        write_observation(simulation.observation, folder / part / (own.id + ".pi"), overwrite);
        for (const FixedParameter& parameter : simulation.truth) {
          rows[k] += fmt::format(",{}", parameter.value);
        }
      });
    });
    catalog.append(fmt::format("{}\n", fmt::join(rows, "\n")));
    engine.report("simulating", static_cast<double>(first) / sources);
  }
  // The spectra reach the disk before the catalogue that names them.
  syncfs(Descriptor(open(folder.c_str(), O_RDONLY | O_CLOEXEC)).get());
  catalog.commit();
  return file;
}

}  // namespace augspec
