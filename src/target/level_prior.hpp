// The free continuum's levels as axes of a target, with the paper's Markov prior.
#pragma once

#include "src/math/matrices.hpp"
#include "src/model/parameter_map.hpp"

namespace augspec {

/// A level's axis is the probit of a log-uniform prior that is wider than any spectrum.
const Probit& level_probit();

/// The log of the levels' own prior over that one, up to a constant; 0 without levels. It adds to
/// the derivatives by the `values`, unless they are null.
double add_level_prior(const ParameterMap& map, const Vector& values, Vector* gradient,
                       Matrix* information);

}  // namespace augspec
