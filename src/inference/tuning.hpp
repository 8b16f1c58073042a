// Shaping the moves, from the modes and then from draws.
#pragma once

#include "src/inference/walk.hpp"

namespace augspec {

Moves moves_for_modes(const Target& target, std::span<const FoundMode> modes, Random random);

/// Refits the moves to the draws of `tracks`, with `autocorrelation` iterations to an independent
/// one, and to the walkers' findings. Returns the acceptance that jumps are likely to have.
double retune(Target& target, const Tracks& tracks, double autocorrelation,
              std::span<const Walker> walkers, Random& random, Moves& moves);

}  // namespace augspec
