// Whole sources on the CPU: the calling thread solves one after another, in one room.
#pragma once

#include "kernels/cpu/instruction_set.hpp"
#include "kernels/survey/surveyor.hpp"

namespace augspec::kernels {

std::unique_ptr<survey::Surveyor> make_cpu_surveyor(InstructionSet set);

}  // namespace augspec::kernels
