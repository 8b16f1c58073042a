// A cheap likeness of a problem, for the early warm-up.
#pragma once

#include "augspec/problem.hpp"

namespace augspec {

/// The same model on merged channels and energy bins. Where the model has lines or edges that can
/// move, the merged ones stay well within the detector's resolution.
Problem coarsen(const Problem& problem);

/// Only for folding: a problem with a row for each range. `ranges` has, for each spectrum, the
/// range of each used channel.
Problem merge_channels(const Problem& problem, std::span<const std::vector<int>> ranges);

/// The free parameters that can move or reshape a feature that is narrow in energy.
std::vector<int> feature_parameters(const Problem& problem);
bool has_moving_features(const Problem& problem);

}  // namespace augspec
