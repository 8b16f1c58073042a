// From loaded sources to their rows, on one back end: by the survey kernel where it serves, and by
// the long path otherwise.
#pragma once

#include "src/catalog/source_loader.hpp"
#include "src/run/engine.hpp"

namespace augspec {

class Solver {
 public:
  using HandIn = std::function<void(const ResultRow&)>;

  Solver(const Engine& engine, const BatchOptions& options,
         std::optional<kernels::survey::Goal> goal, HandIn hand_in);

  /// On a GPU, a few sources may be put off until there are more like them.
  void solve(std::vector<LoadedSource> sources);
  /// Solves those.
  void finish();

 private:
  /// A source with its row for each model. That of a problem with a packet is done.
  struct Pending {
    LoadedSource source;
    std::vector<ResultRow> rows;
  };

  /// Hands in the sources that the kernel solves or that have failed, and returns the others.
  std::vector<Pending> take_short_path(std::vector<LoadedSource> sources);
  /// A problem that the kernel has declined loses its packet, and is completed for the long path.
  void take_result(Pending& own, std::size_t model, const kernels::survey::Result& result,
                   const std::exception_ptr& failure) const;
  /// With `patient`, a source whose chains are slow is put off.
  void take_long_path(std::span<Pending> sources, bool patient);
  void run_long_path(std::span<Pending> batch, const SampleOptions& sampling) const;

  const Engine& engine_;
  const BatchOptions& options_;
  std::optional<kernels::survey::Goal> goal_;
  HandIn hand_in_;
  std::unique_ptr<kernels::survey::Surveyor> surveyor_;
  std::vector<Pending> postponed_;
};

}  // namespace augspec
