// Choosing the moves, and how often each is made, from the modes and then from draws.
#pragma once

#include "src/inference/walk.hpp"

namespace augspec {

Moves moves_for_modes(const Target& target, std::span<const FoundMode> modes);

/// `tracks` are the walkers' last round, with these moves. `earlier` may add draws from before it.
void retune(Target& target, const Tracks& tracks, Tracks earlier, std::span<Walker> walkers,
            Random& random, Moves& moves);

}  // namespace augspec
