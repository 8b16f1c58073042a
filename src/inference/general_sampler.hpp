// Sampling any target: a search for its modes, rounds of warm-up that tune the moves, and then
// chains with the moves frozen.
#pragma once

#include "src/inference/likeness.hpp"
#include "src/inference/schedule.hpp"

namespace augspec {

class GeneralSampler {
 public:
  /// Searches for the modes. Throws `InputError` if the density is zero wherever it looks.
  GeneralSampler(const Target& target, Random random, Heartbeat heartbeat);

  /// Runs rounds, each longer than the last, until the draws suffice to tune on.
  void warm_up();
  /// Tunes once more on the chains' draws, which then count as warm-up.
  void retune_on_chains();
  /// Each chain starts from a draw of the warm-up, and discards `iterations`.
  void start_chains(int chains, int iterations);
  /// From now on the chains make their jumps and glides together, on this likeness of the target.
  void keep_in_lockstep(std::unique_ptr<Target> batched) { batched_ = std::move(batched); }
  void extend(int iterations);

  [[nodiscard]] const Tracks& tracks() const { return tracks_; }
  [[nodiscard]] const Tracks& last_round() const { return round_; }
  [[nodiscard]] const Target& target() const { return *target_; }
  [[nodiscard]] const Moves& moves() const { return moves_; }
  [[nodiscard]] int warmup_iterations() const { return warmup_iterations_; }
  /// Iterations for an independent draw of the slowest axis, in the last round.
  [[nodiscard]] double autocorrelation() const { return autocorrelation_; }
  /// Whether the warm-up ended at its cap, with walkers that do not agree yet.
  [[nodiscard]] bool was_capped() const { return capped_; }
  /// Whether two independent searches found the same.
  [[nodiscard]] bool populations_agree() const { return populations_agree_; }

 private:
  /// An explorer: it goes on from where `from` stands, on its target at a lower power.
  GeneralSampler(const GeneralSampler& from, Random random);

  void start_walkers(const ModeSearch& search);
  void run_round(int iterations);
  /// Tunes the moves and their rates on the last round, and on those before it.
  void tune(std::span<Walker> walkers);
  void replace_stragglers();
  void teach_likeness(const Summit& best);
  /// Takes a tempered copy of `whole` for the target.
  void temper(const GeneralSampler& whole);
  [[nodiscard]] bool may_miss_tails() const;
  void explore_tails();
  void improve_likeness(std::span<Walker> walkers);

  std::unique_ptr<Target> target_, batched_;
  Random random_;
  Heartbeat heartbeat_;
  Moves moves_;
  Schedule schedule_;
  std::vector<Walker> walkers_, chains_;
  TrueCalls true_calls_;
  Tracks earlier_, round_, tracks_;
  Vector round_sizes_;  ///< The effective sizes of the last round, by axis.
  int rounds_ = 0, warmup_iterations_ = 0, chain_sets_ = 0;
  double autocorrelation_ = 1;
  bool capped_ = false, populations_agree_ = true;
};

}  // namespace augspec
