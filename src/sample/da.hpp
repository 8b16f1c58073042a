// The data augmentation sampler (van Dyk & Meng 2010, section 3).
#pragma once

#include "src/augment/augmentation.hpp"
#include "src/sample/proposals.hpp"

namespace augspec {

/// The parameters of proposals 0 and 1: all but the lines', and the lines'. Either may be empty.
Blocks da_blocks(const kernels::Tables& tables);

kernels::Program da_iteration(const kernels::Setup& setup, const Strategy& strategy);

}  // namespace augspec
