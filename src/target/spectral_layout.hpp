// What a problem's free parameters are to a sampler: which belong together, and which are alike.
#pragma once

#include "src/inference/target.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// A block for each spectrum's own parameters, and one for each component's among the rest.
Layout make_layout(const ProblemData& problem);

bool is_line(const ProblemData& problem, int component);
const kernels::ParameterInfo& parameter_info(const ProblemData& problem, int free_slot);

/// Whether it scales its component's photons, as a norm does; and whether as their logarithm.
bool is_amplitude(const kernels::ParameterInfo& info);
bool is_log_amplitude(const kernels::ParameterInfo& info);

}  // namespace augspec
