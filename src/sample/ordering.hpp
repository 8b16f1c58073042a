// Summaries of components that can swap places.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

/// Names such components, warns of them, and adds their parameters in order.
void add_ordered(const Problem& problem, Posterior& posterior);

}  // namespace augspec
