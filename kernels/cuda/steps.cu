// Every step as a kernel.
#include "kernels/cuda/step_kernel.cuh"

namespace augspec::kernels::cuda {
namespace {

__global__ void advance(const UnitPair* units, int count) {
  const auto problem = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (problem < count) {
    ++units[problem].full->state.control->iteration;
  }
}

struct StepLauncher {
  const UnitLists& units;
  Place place;
  cudaStream_t stream;

  template <class S>
  void operator()(const S& step) const {
    if constexpr (!S::binned) {
      launch_on(step, units.cores, place, stream);
    } else if constexpr (std::is_same_v<S, Fold>) {
      launch_on(step, units.singles, place, stream);
      launch_precise_fold(step, units.wides, place, stream);
    } else {
      launch_on(step, units.singles, place, stream);
      launch_on(step, units.wides, place, stream);
    }
  }
};

}  // namespace

void launch_step(const Step& step, const UnitLists& units, Place place, cudaStream_t stream) {
  visit_step(step, StepLauncher{units, place, stream});
}

void launch_advance(Units<Core> units, cudaStream_t stream) {
  launch(advance, dim3((units.count + solo_threads - 1) / solo_threads), dim3(solo_threads), stream,
         units.data, units.count);
}

}  // namespace augspec::kernels::cuda
