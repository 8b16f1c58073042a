// A model, its priors and its fluxes in the form that the survey kernel evaluates.
#pragma once

#include "augspec/sample.hpp"
#include "kernels/survey/surveyor.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// With what the host needs to name its results.
struct SurveyPlan : kernels::survey::Plan {
  std::vector<Quantity> fluxes;
};

/// For the outline of a problem of one spectrum. Null for a model or a prior that the kernel does
/// not take.
std::shared_ptr<const SurveyPlan> make_survey_plan(const Problem& outline);

}  // namespace augspec
