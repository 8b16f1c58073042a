#include "kernels/cuda/fused.hpp"

#include <algorithm>

#include "kernels/cuda/launch_kernel.cuh"
#include "kernels/cuda/sparse_fold.hpp"

namespace augspec::kernels::cuda {
namespace {

/// One warp. The kernel takes so many registers that larger blocks would only leave more unused.
constexpr int fused_threads = 32;
/// A coarse grid has about 60 bins for each term. A response's own has a thousand or more.
constexpr int most_fused_cells = 256;

template <class... Steps>
struct StepList {
  static_assert(((sizeof(Steps) <= sizeof(FusedStep::settings)) && ...));

  /// -1 for a step that is not listed.
  template <class S>
  static int kind_of() {
    int kind = 0;
    return ((std::is_same_v<S, Steps> || (++kind, false)) || ...) ? kind : -1;
  }

  static __device__ __forceinline__ void run(const FusedStep& fused, const Unit<float>& unit,
                                             int lane, std::uint32_t iteration, int index) {
    int kind = 0;
    (void)((kind++ == fused.kind && (run_as<Steps>(fused, unit, lane, iteration, index), true)) ||
           ...);
  }

 private:
  template <class S>
  static __device__ __forceinline__ void run_as(const FusedStep& fused, const Unit<float>& unit,
                                                int lane, std::uint32_t iteration, int index) {
    S step = {};
    memcpy(static_cast<void*>(&step), &fused.settings[0], sizeof step);
    step(Team<NumberFor<S, UnitFor<S, float>>>(unit, lane, iteration, index), unit);
  }
};

/// Those of the warm-up and of the default sampler.
using FusedSteps =
    StepList<Propose, Decode, LoadArguments, EvaluateTerms, Normalise, SumTerms, Fold,
             RescueUnderflow, FitRates, LogLikelihood, CheckReducedFold, CopyPoint, AdoptSpare,
             Accept, KeepFold, SplitBackground, UpdateRates, Record>;

__global__ void __launch_bounds__(fused_threads, 1)
    run_fused(View<FusedStep> steps, View<FusedTile> tiles, int chunk) {
  const auto thread = static_cast<int>(blockIdx.x * fused_threads + threadIdx.x);
  if (thread / tile_lanes >= tiles.size) {
    AUGSPEC_NOTE_IDLE_THREAD();
    return;
  }
  const FusedTile tile = tiles[thread / tile_lanes];
  const int lane = tile.first_lane + thread % tile_lanes;
  const Control& control = *tile.full->state.control;
  const std::uint32_t first = control.started_at + chunk * draws_per_chunk;
  if (first >= control.stop_at) {
    AUGSPEC_NOTE_IDLE_THREAD();
  }
  for (std::uint32_t iteration = first;
       iteration < control.stop_at && iteration < first + draws_per_chunk; ++iteration) {
    for (int index = 0; index < steps.size; ++index) {
      const Scope scope = steps[index].scope;
      if (is_due(scope, *tile.full, iteration, lane, 1)) {
        FusedSteps::run(steps[index], *(scope == Scope::reduced ? tile.reduced : tile.full), lane,
                        iteration, index);
      }
    }
  }
}

}  // namespace

bool suits_fused_kernel(const Setup& setup) {
  const bool is_small = setup.tables->cells() <= most_fused_cells ||
                        (setup.reduced != nullptr && !setup.reduced->is_surrogate);
  return is_small && setup.precision == Precision::single && !setup.augmented &&
         !uses_cusparse(setup);
}

std::optional<std::vector<FusedStep>> fuse(const Program& program) {
  std::vector<FusedStep> steps;
  for (const Instruction& instruction : program.instructions()) {
    visit_step(instruction.step, [&]<class S>(const S& step) {
      FusedStep& fused = steps.emplace_back(FusedStep{FusedSteps::kind_of<S>(), instruction.scope});
      if constexpr (!std::is_empty_v<S>) {
        memcpy(&fused.settings[0], &step, std::min(sizeof step, sizeof fused.settings));
      }
    });
  }
  return std::ranges::count(steps, -1, &FusedStep::kind) > 0 ? std::nullopt : std::optional(steps);
}

void launch_fused(View<FusedStep> steps, View<FusedTile> tiles, int chunk, cudaStream_t stream) {
  if (tiles.size > 0) {
    launch(run_fused, dim3((tiles.size * tile_lanes + fused_threads - 1) / fused_threads),
           dim3(fused_threads), stream, steps, tiles, chunk);
  }
}

}  // namespace augspec::kernels::cuda
