// Placing the warps of the samplers' coordinates (kernels/steps/warp.hpp).
#pragma once

#include "src/run/session.hpp"

namespace augspec {

/// Places them to suit the session's points, at their weights, and moves the points' positions and
/// prior densities over to them.
void fit_warps(const Session& session, std::span<const double> weights);

}  // namespace augspec
