// How far floats can be trusted.
#pragma once

namespace augspec {

/// Rounding in float moves a log-likelihood by about 2e-7 x the length of the vector of residual
/// counts. This keeps that below 0.01 also for a model that fits badly.
inline constexpr double most_counts_in_float = 2e5;

}  // namespace augspec
