// A response in the form that the survey kernel folds.
#pragma once

#include "augspec/observation.hpp"
#include "kernels/survey/surveyor.hpp"

namespace augspec {

/// Of the channels from `first` to `end`. Null for a response on several grids, or one that is too
/// large to hold whole, or that reaches those channels from too few bins.
std::shared_ptr<const kernels::survey::Instrument> make_survey_instrument(const Response& response,
                                                                          int first, int end);

}  // namespace augspec
