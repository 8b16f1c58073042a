// The log evidence, by importance sampling from the sampler's own proposal.
#pragma once

#include "src/run/session.hpp"

namespace augspec {

struct Evidence {
  double value = NAN, error = NAN;
  double pareto_k = NAN;  ///< Of the weights.
};

/// Runs `move`, whose last Metropolis step proposes from proposal 0, until the error is small. Each
/// independent proposal is a weighted draw, whether or not it is accepted.
Task weigh_evidence(Session& session, const kernels::Program& move, int most_moves,
                    Evidence& evidence);

/// From a surrogate's evidence to the problem's, by the mean ratio of their likelihoods over the
/// lanes, which sample the surrogate. It leaves them with the problem's own scores.
Task correct_surrogate_evidence(Session& session, Evidence& evidence);

/// The same as the first, for a smooth background, whose rates are drawn given the background
/// region alone, up to `most_updates` times. It spoils the chains.
Task weigh_evidence_with_smooth_background(Session& session, int most_updates, Evidence& evidence);

}  // namespace augspec
