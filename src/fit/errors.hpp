// Standard errors, and the rate of convergence, at a mode.
#pragma once

#include "augspec/fit.hpp"
#include "src/run/session.hpp"

namespace augspec {

/// The smooth parameters that are not on a bound.
kernels::ParameterSet interior_parameters(const Problem& problem, const Fit& fit);

/// It needs two groups of lanes for each interior parameter.
Task supplement(Session& session, const Problem& problem, Fit& fit);

}  // namespace augspec
