// The reduced fold. Over one posterior a continuum takes so few shapes that a dozen energy bins
// determine it, and the matrix shrinks to as many columns.
#pragma once

#include "src/inference/mixture_fit.hpp"
#include "src/run/engine.hpp"

namespace augspec {

/// Tables for the problem's reduced fold, learnt from the parameter values in `training` and tried
/// against the full fold on those in `bulk`. Where that cannot be accurate, as with a free line,
/// they are a surrogate: a likeness that only proposes. Null where neither would be of use.
std::shared_ptr<const kernels::Tables> reduce(const Problem& problem, const Cloud& training,
                                              const Cloud& bulk);

/// A binned twin's reduced fold, made to serve the problem itself.
std::shared_ptr<const kernels::Tables> with_background_of(const kernels::Tables& full,
                                                          kernels::Tables reduced);

}  // namespace augspec
