// Jumps and Hamiltonian glides that all the walkers make together, so that each evaluation fills a
// CPU's lanes or a GPU.
#pragma once

#include "src/inference/moves.hpp"

namespace augspec {

/// Makes an iteration's jumps and glides on `batched`, which may be only a likeness of the target.
/// `moves` and `random` are common to the walkers: `random` sets the order and the lengths.
/// `targets`, one for each walker, then accept or refuse where it has ended.
void move_in_lockstep(Target& batched, std::span<const std::unique_ptr<Target>> targets,
                      const Moves& moves, Random& random, std::span<Walker> walkers);

}  // namespace augspec
