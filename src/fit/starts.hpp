// Where the mode finders start.
#pragma once

#include "src/fit/climb.hpp"

namespace augspec {

/// The best points of the tempered warm-up, with the user's values in their place. Beside a free
/// continuum, which has no such warm-up, it is the medians of a short run of the sampler; that also
/// infers the smoothing, whose joint mode would be zero.
std::vector<Starts> find_starts(const Engine& engine, std::span<const Source> sources,
                                const FitOptions& options, std::span<std::exception_ptr> failures);

/// What `options.start` gives for each free parameter; NaN for the rest.
std::vector<double> given_values(const Problem& problem, const FitOptions& options);

}  // namespace augspec
