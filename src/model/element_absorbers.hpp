// Absorbers in which the abundances of single elements are parameters.
#pragma once

#include "src/library/formula.hpp"

namespace augspec {

/// vphabs and tbfeo.
std::vector<SharedFormula> element_absorbers();

}  // namespace augspec
