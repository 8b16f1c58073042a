// Whole sources on a GPU. A window of them goes up in pieces, and is one launch and one copy back.
#pragma once

#include "kernels/survey/surveyor.hpp"

namespace augspec::kernels::cuda {

std::unique_ptr<survey::Surveyor> make_cuda_surveyor(int device, int multiprocessors);

}  // namespace augspec::kernels::cuda
