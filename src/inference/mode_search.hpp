// Finding a target's modes from draws of its prior.
#pragma once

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

/// The distinct modes, with swaps in order and the heaviest first. Starts are added while new modes
/// keep turning up. Empty if the density was zero at every start.
std::vector<FoundMode> find_target_modes(const Target& target, const Random& random,
                                         const Heartbeat& heartbeat);

}  // namespace augspec
