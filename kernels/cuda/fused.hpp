// Whole iterations in one kernel, with a thread for each lane.
//
// On a reduced fold or a coarse grid a step has too few bins to share among a block's threads, and
// a survey has lanes enough to fill a GPU. Such a lane needs no barrier and no launch between
// steps.
#pragma once

#include <optional>

#include "kernels/backend.hpp"
#include "kernels/cuda/resources.hpp"

namespace augspec::kernels::cuda {

/// It depends on the problem alone, so that its draws do not depend on its batch.
bool suits_fused_kernel(const Setup& setup);

/// An instruction in a form that device code can read.
struct FusedStep {
  int kind;
  Scope scope;
  int settings[4];  ///< The step's own bytes.
};

/// Empty if the program has a step that the fused kernel lacks.
std::optional<std::vector<FusedStep>> fuse(const Program& program);

/// Sixteen lanes of one problem, whose units are on the device.
struct FusedTile {
  const Unit<float>*full, *reduced;
  int first_lane;
};

/// Runs the chunk of iterations with this number, as far as each problem's `Control` allows.
void launch_fused(View<FusedStep> steps, View<FusedTile> tiles, int chunk, cudaStream_t stream);

}  // namespace augspec::kernels::cuda
