// What a user should be told about a finished run.
#pragma once

#include "src/sample/tempering.hpp"

namespace augspec {

/// Withdraws the chains' convergence if the warm-up or the evidence gives reason to.
void add_doubts(const Problem& problem, const Population& population, Posterior& posterior);

/// Appends warnings for a run that has not converged, and for default priors that shape its result.
void add_verdict(const Problem& problem, const SampleOptions& options, Posterior& posterior);

/// The last of those. It takes each parameter's 2% and 98% quantiles from `outer_quantiles`.
void warn_of_edges(const Problem& problem, Posterior& posterior,
                   const std::function<EnergyRange(std::size_t)>& outer_quantiles);

}  // namespace augspec
