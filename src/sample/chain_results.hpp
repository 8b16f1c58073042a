// From the chains' draws to a posterior.
#pragma once

#include "src/sample/chains.hpp"

namespace augspec {

/// Copies and summarises the draws so far, and sets whether they have converged. Returns how many
/// times as many a converged run would seem to need.
double summarise_chains(const Chains& chains, const Problem& problem, const SampleOptions& options,
                        Posterior& posterior);

/// Adds what is wanted only of the draws that are kept.
void finish_results(const Chains& chains, const Problem& problem, Posterior& posterior);

}  // namespace augspec
