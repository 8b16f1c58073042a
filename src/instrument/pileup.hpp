// Pile-up (Davis 2001): photons that reach a CCD's pixel in one frame are recorded as one, or lost.
#pragma once

#include "src/library/formula.hpp"

namespace augspec {

/// Turns the photons that the area collects in a second into those that are recorded. Its arguments
/// are the parameters of the component "pileup".
Formula::Evaluator make_pileup(const Formula::Use& use);

}  // namespace augspec
