// A bright source under a wrong model pushes its excess into the background's rates, and the
// kernels' alternation between the two then crawls. The general sampler integrates the rates out,
// and takes over such a run.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

/// Whether chains that have not converged should give way, rather than grow to `next_length`.
bool is_stalling(const Problem& problem, const SampleOptions& options, const Posterior& posterior,
                 int next_length);

/// Whether a finished run should be made again by the general sampler.
bool has_stalled(const Problem& problem, const SampleOptions& options, const Posterior& posterior);

}  // namespace augspec
