// Checking a fit against replicates of its data.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

/// The posterior predictive p-value: the share of draws whose replicate of the source region's
/// counts is farther from the draw's prediction, by the C statistic, than the real counts are.
/// Channels are merged into at most 48 ranges a spectrum of like counts, since single ones hide a
/// broad misfit. The last `cut` parameters are those that kept their prior.
void check_predictions(const Problem& problem, std::uint64_t key, Posterior& posterior, int cut);

/// Refuses a problem that has no likelihood by channel.
void check_pointwise(const Problem& problem);

/// By draw and used channel.
struct Pointwise {
  std::vector<double> log_likelihood, replicate_counts;
};

Pointwise pointwise(const Problem& problem, const Posterior& posterior);

}  // namespace augspec
