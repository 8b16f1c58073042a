// The CPU back end: threads take tiles of 16 lanes, and vectors run across the lanes.
#pragma once

#include "kernels/backend.hpp"
#include "kernels/cpu/instruction_set.hpp"

namespace augspec::kernels {

enum class CpuArithmetic {
  vector,
  scalar,  ///< One lane at a time, always in double.
};

std::unique_ptr<Backend> make_cpu_backend(CpuArithmetic arithmetic = CpuArithmetic::vector,
                                          InstructionSet set = best_instruction_set());

}  // namespace augspec::kernels
