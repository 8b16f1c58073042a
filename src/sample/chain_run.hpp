// Running a problem's chains for as long as it takes them to converge.
#pragma once

#include "src/sample/tempering.hpp"

namespace augspec {

/// Starts the chains from the population, and fills in the draws, their summaries, the evidence and
/// whether the chains have converged. `reporter` gets the progress, unless it is null.
Task run_chains(Session& session, const Problem& problem, const Population& population,
                const SampleOptions& options, const Engine* reporter, Posterior& posterior);

}  // namespace augspec
