// Sampling any target: a search for its modes, rounds of warm-up that tune the moves, and then
// chains with the moves frozen.
#pragma once

#include "src/inference/schedule.hpp"

namespace augspec {

class GeneralSampler {
 public:
  /// Searches for the modes. Throws `InputError` if the density is zero wherever it looks.
  GeneralSampler(const Target& target, Random random, Heartbeat heartbeat);

  /// Runs rounds, each twice as long as the last, until the draws suffice to tune on.
  void warm_up();
  /// Tunes once more on the chains' draws, which then count as warm-up.
  void retune_on_chains();
  /// Each chain starts from a draw of the warm-up, and discards `iterations`.
  void start_chains(int chains, int iterations);
  void extend(int iterations) { walk(*target_, moves_, chains_, iterations, heartbeat_, tracks_); }

  [[nodiscard]] const Tracks& tracks() const { return tracks_; }
  [[nodiscard]] const Tracks& last_round() const { return round_; }
  [[nodiscard]] const Target& target() const { return *target_; }
  [[nodiscard]] const Moves& moves() const { return moves_; }
  [[nodiscard]] int warmup_iterations() const { return warmup_iterations_; }
  /// Iterations for an independent draw of the slowest axis, in the last round.
  [[nodiscard]] double autocorrelation() const { return autocorrelation_; }
  /// Whether the warm-up ended at its cap, with walkers that do not agree yet.
  [[nodiscard]] bool was_capped() const { return capped_; }

 private:
  void run_round(int iterations);
  /// Tunes the moves and their rates on the last round, and on those before it.
  void tune(std::span<Walker> walkers);
  void replace_stragglers();
  /// How far the likeness moves a mode, in standard deviations.
  double likeness_error(const Summit& mode);
  void teach_likeness();
  void improve_likeness();
  void learn_again();

  std::unique_ptr<Target> target_;
  Random random_;
  Heartbeat heartbeat_;
  Moves moves_;
  Schedule schedule_;
  std::vector<Walker> walkers_, chains_;
  std::vector<Vector> true_calls_;
  Tracks earlier_, round_, tracks_;
  int rounds_ = 0, warmup_iterations_ = 0, chain_sets_ = 0;
  double autocorrelation_ = 1;
  bool capped_ = false;
};

}  // namespace augspec
