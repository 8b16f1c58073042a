// The peaks in the posterior of each line's position.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

void find_line_modes(const Problem& problem, Posterior& posterior);

}  // namespace augspec
