// Short trial runs on a back end: whether it is right, and how fast it is.
#pragma once

#include "src/run/engine.hpp"

namespace augspec {

/// Compares a fold, a log-likelihood and then a whole iteration with the CPU's, through the kernels
/// that `lanes` chains would use. Returns what is wrong, or nothing.
std::optional<std::string> check_against_cpu(const kernels::Backend& backend,
                                             const Problem& problem, int lanes);

/// The iterations that a back end makes in a second, on a job of so many sources like this one.
double measure_speed(const kernels::Backend& backend, const Problem& problem, int lanes,
                     double sources);

}  // namespace augspec
