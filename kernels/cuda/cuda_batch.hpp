// Running programs on a GPU. An iteration is one graph, the state stays on the device, and each
// block of draws comes back while the next block runs.
#pragma once

#include "kernels/backend.hpp"

namespace augspec::kernels::cuda {

std::unique_ptr<Batch> make_cuda_batch(int device, std::span<const Setup> setups);

}  // namespace augspec::kernels::cuda
