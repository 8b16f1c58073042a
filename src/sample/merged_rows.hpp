// A reduced fold with fewer rows, for work that needs only a likeness of the problem.
#pragma once

#include "src/problem/problem_data.hpp"

namespace augspec {

/// A surrogate that is `reduced` with the channels merged which the instrument cannot tell apart.
/// Null if that would save little.
std::shared_ptr<const kernels::Tables> with_merged_rows(const Problem& problem,
                                                        const kernels::Tables& reduced);

}  // namespace augspec
