// The components that `add_component` has been given.
#pragma once

#include "src/library/formula.hpp"

namespace augspec {

std::vector<SharedFormula> user_formulas();

}  // namespace augspec
