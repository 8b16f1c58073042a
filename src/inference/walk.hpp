// Running walkers side by side, and keeping where they have been.
#pragma once

#include "src/inference/mode_search.hpp"
#include "src/inference/moves.hpp"

namespace augspec {

struct Footprint {
  Vector x;  ///< As the target records it.
  double log_density, misfit;
  bool moved;
};

/// [walker][iteration]. `points_of` and `densities_of` also take tracks of different lengths.
using Tracks = std::vector<std::vector<Footprint>>;

/// Appends `iterations` to each walker's track. If that is cut short by an exception, the tracks
/// are left equally long.
void walk(const Target& target, const Moves& moves, std::span<Walker> walkers, int iterations,
          const Heartbeat& heartbeat, Tracks& tracks);

/// The same, with the jumps and glides made in lockstep on `batched`, from the numbers of `common`.
void walk_in_lockstep(const Target& target, Target& batched, const Moves& moves, Random& common,
                      std::span<Walker> walkers, int iterations, const Heartbeat& heartbeat,
                      Tracks& tracks);

/// Of one axis, as [walker][iteration].
std::vector<double> series_of(const Tracks& tracks, int axis);
/// [axis][draw], for the iterations between these shares of each track.
Matrix points_of(const Tracks& tracks, double from = 0, double to = 1);
/// Of the same draws.
std::vector<double> densities_of(const Tracks& tracks, double from = 0, double to = 1);
/// By axis.
Vector effective_sizes(const Tracks& tracks);

}  // namespace augspec
