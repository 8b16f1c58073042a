// One iteration of a chain on a target: jumps to independent proposals, a Hamiltonian glide, and
// moves of single blocks. Each leaves the posterior, with its swaps in order, as it is.
#pragma once

#include <optional>

#include "src/inference/densities.hpp"

namespace augspec {

/// A proposal for all axes: normal approximations at the modes, blended with a fit to draws.
struct JumpProposal {
  StudentMixture modes;
  std::optional<FittedDensity> fitted = {};
  double fitted_share = 0;

  void draw(Random& random, Vector& x) const;
  [[nodiscard]] double log_density(const Vector& x) const;
};

inline constexpr int most_leaps = 40;  // in one glide

struct Glide {
  Axes axes;    ///< Those along which the density is smooth.
  Matrix root;  ///< Of the metric's inverse.
  double step = 0.5, length = 1.5;
  double chance = 1;  ///< That an iteration has one.
};

struct BlockMove {
  Axes axes;
  Matrix root;  ///< Of the covariance, given the other axes.
  std::optional<FittedDensity> fitted = {};
  double rate = 2;  ///< Moves in an iteration, on average.
};

/// Moves one member of a swap at a time, also past the others.
struct SwapMove {
  std::optional<FittedDensity> fitted;  ///< To all the members' draws together.
  double rate = 0;
};

struct Moves {
  JumpProposal proposal;
  double jump_rate = 2;
  Glide glide;
  double glide_boost = 1;  ///< On their usual share of the time. It rises while walkers stick.
  std::vector<BlockMove> blocks;
  std::vector<SwapMove> swaps;
  /// For a slow target: the iterations on its likeness, before the true density accepts or refuses
  /// where they lead. 0 for none.
  int excursion = 0;
};

struct Rate {
  double sum = 0, count = 0;

  void add(double value) {
    sum += value;
    ++count;
  }
  [[nodiscard]] double mean(double fallback) const { return count > 0 ? sum / count : fallback; }
};

/// A chain's state.
struct Walker {
  Vector x;
  Random random;
  double log_density = 0, misfit = 0;
  bool moved = false;  ///< In the last iteration.

  // For the warm-up.
  bool adapts = false;
  double log_step_factor = 0;
  Rate glides = {}, excursions = {};
  std::vector<Vector> true_calls = {};
};

/// Evaluates the true density where the walker stands.
void settle(Target& target, Walker& walker);
void iterate(Target& target, const Moves& moves, Walker& walker);

}  // namespace augspec
