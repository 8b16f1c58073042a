// The survey kernel: each warp solves whole sources, one after another, in a room of its own.
#pragma once

#include "kernels/cuda/resources.hpp"
#include "kernels/survey/room.hpp"

namespace augspec::kernels::cuda {

/// With the 168 registers that the kernel is held to, this many warps fit a multiprocessor.
inline constexpr int warps_on_multiprocessor = 12;

/// There must be no more rooms than jobs. `next_job` starts at the number of rooms.
void launch_survey(View<survey::Job> jobs, View<survey::Room> rooms, int* next_job,
                   cudaStream_t stream);

}  // namespace augspec::kernels::cuda
