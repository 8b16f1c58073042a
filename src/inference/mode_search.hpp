// Finding a target's modes from draws of its prior.
#pragma once

#include <array>

#include "src/inference/scoring.hpp"
#include "src/inference/target.hpp"

namespace augspec {

/// Called often, from any thread. It ends the work by throwing.
using Heartbeat = std::function<void()>;

struct FoundMode {
  Summit summit;
  double log_mass = 0;  ///< Laplace's estimate.
  int times_found = 1;
};

/// Its lists are of distinct modes, with swaps in order and the heaviest first. They are empty if
/// the density was zero at every start.
struct ModeSearch {
  std::vector<FoundMode> modes;
  /// What each of two populations of starts, which share nothing, has found.
  std::array<std::vector<FoundMode>, 2> by_population;

  /// Whether the two have found about the same evidence, or the same height.
  [[nodiscard]] bool populations_agree() const;
};

/// Starts are added while new modes keep turning up, or while the populations disagree.
ModeSearch search_for_modes(const Target& target, const Random& random, const Heartbeat& heartbeat);

}  // namespace augspec
