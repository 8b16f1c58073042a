// Sampling or fitting every source of a catalogue.
#pragma once

#include "augspec/fit.hpp"

namespace augspec {

/// The ranks of a run on several machines. Only one thread calls it.
class Cluster {
 public:
  virtual ~Cluster() = default;

  [[nodiscard]] virtual int rank() const = 0;
  [[nodiscard]] virtual int size() const = 0;
  virtual void send(int rank, const std::string& message) = 0;
  /// A message that has arrived, and its sender's rank.
  virtual std::optional<std::pair<int, std::string>> poll() = 0;
};

/// Joins the other ranks if mpirun or srun started several, and is null otherwise.
std::unique_ptr<Cluster> join_cluster();
/// If the tasks cannot be joined but each is `sharded`, it is null too, and they run apart.
std::unique_ptr<Cluster> join_cluster(bool sharded);

struct BatchOptions {
  Model model;
  /// Given to the model for each source, with each `column(name)` replaced by the catalogue's
  /// value.
  std::vector<std::string> settings;
  ProblemOptions problem;
  SampleOptions sampling = {.chains = 16, .ess = 400};
  std::optional<FitOptions> fitting;  ///< In place of sampling.
  int kept_draws = 0;                 ///< For each source, in a second file.
  int shard = 1, shards = 1;          ///< This run takes sources shard, shard + shards, and so on.
  bool overwrite = false;
  Cluster* cluster = nullptr;
  bool ignore_bad = false;    ///< Drop channels of any QUALITY but 0.
  bool retry_killed = false;  ///< Try again the sources that were running alone when a run died.
  std::vector<ExtraResponse> extra_responses = {};  ///< As in `ReadOptions`, for every spectrum.
  /// Further models for each source, to be compared with `model`. A setting goes to each model that
  /// has its parameter.
  std::vector<Model> rivals = {};
};

struct BatchReport {
  std::size_t ok = 0, not_converged = 0, failed = 0;
  std::size_t sources = 0;
  std::size_t resumed = 0;  ///< Those that an earlier run had done.
  bool interrupted = false;
  std::vector<std::filesystem::path>
      files;  ///< That were written; none unless the run is complete.
  std::string device;
  std::uint64_t seed = 0;
  double seconds = 0;
  std::vector<std::string> warnings;
};

/// `catalog` is CSV or FITS, and so is `out`. Each result goes at once into `<out>.journal`, from
/// which the same call continues after any kind of stop. It also tries failed sources again, and
/// those whose files have changed. On ranks other than 0 the report is empty, unless each has its
/// own shard.
BatchReport batch(const std::filesystem::path& catalog, const std::filesystem::path& out,
                  const BatchOptions& options, const RunOptions& run = {});

/// Joins the results of all the shards of one run, from their journals.
BatchReport merge_shards(std::span<const std::filesystem::path> parts,
                         const std::filesystem::path& out, bool overwrite);

}  // namespace augspec
