// Whether a run has converged, by one rule for all the samplers.
#pragma once

#include <span>

#include "augspec/sample.hpp"

namespace augspec {

/// How many times as many draws the chains would seem to need, for an effective sample size of
/// `wanted_ess` and an R-hat within its limit. They have enough if that is at most 1. `others` are
/// judged along with the posterior's own quantities.
double shortfall_of(const Posterior& posterior, double wanted_ess,
                    std::span<const Summary> others = {});

/// The length to which chains of `draws` grow before they are judged again.
int next_length(int draws, double shortfall);

/// Marks a run as not converged for a reason that its chains cannot show.
void withdraw_convergence(Posterior& posterior, std::string_view reason);

/// The same, for a sign that the warm-up has missed a mode.
void doubt_the_modes(Posterior& posterior, std::string_view sign);

/// Above this Pareto's k, a few weights dominate, and an evidence's stated error may be too small.
inline constexpr double untrusted_pareto_k = 0.7;

/// Warns if Pareto's k is above that. It is also high where the weights are nearly equal but for a
/// few, which then change nothing. So the run is marked as not converged only if the evidence's
/// error passes `tolerable_error` too.
void judge_evidence(Posterior& posterior, double tolerable_error);

/// The shape of the tail of importance weights (Vehtari et al. 2024), by Zhang & Stephens' (2009)
/// fit of a generalised Pareto distribution to the largest. NaN if there are too few.
double pareto_k_of(std::vector<double> log_weights);

}  // namespace augspec
