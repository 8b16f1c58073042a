// A checked launch.
#pragma once

#include "kernels/cuda/resources.hpp"

// A thread says this when its problem has no work for it. Only the tests' stand-in counts them.
#if !defined(AUGSPEC_NOTE_IDLE_THREAD)
#define AUGSPEC_NOTE_IDLE_THREAD()
#endif

namespace augspec::kernels::cuda {

template <class... Parameters, class... Values>
void launch(void (*kernel)(Parameters...), dim3 grid, dim3 block, cudaStream_t stream,
            Values... values) {
  cudaLaunchConfig_t config = {};
  config.gridDim = grid;
  config.blockDim = block;
  config.stream = stream;
  check(cudaLaunchKernelEx(&config, kernel, values...), "launch a kernel");
}

}  // namespace augspec::kernels::cuda
