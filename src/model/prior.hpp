// Priors on the host: parsing, cutting at hard limits, and quantiles.
#pragma once

#include <string_view>

#include "kernels/steps/data.hpp"

namespace augspec {

/// Takes "normal(1.9, 0.15)" and the like.
Prior parse_prior(std::string_view text);

/// The prior within the hard limits, normalised there.
kernels::Coordinate cut_prior(const Prior& prior, double hard_lo, double hard_hi);

/// Whether the hard limits took away enough of the prior that the user must be told.
bool is_cut(const kernels::Coordinate& coordinate);

/// The value below which lies `level` of the cut prior.
double prior_quantile(const kernels::Coordinate& coordinate, double level);

}  // namespace augspec
