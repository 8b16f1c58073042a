// The EM family (van Dyk & Meng 2010, sections 3, 5 and 6.1) as one iteration with options.
#pragma once

#include "augspec/fit.hpp"
#include "src/augment/augmentation.hpp"

namespace augspec {

/// The free parameters in which the likelihood is smooth: not the position of a line without width,
/// nor the free continuum's step.
kernels::ParameterSet smooth_parameters(const Problem& problem);

/// `block`, split by the component that each parameter belongs to.
std::vector<kernels::ParameterSet> split_by_component(const Problem& problem,
                                                      kernels::ParameterSet block);

/// Evaluates a stencil and the points along Newton's step, and leaves their derivatives in the
/// workspace. With `augmenter` the objective is the augmented data's, and without it the observed
/// data's.
void try_newton(kernels::Program& program, const kernels::Setup& setup, kernels::ParameterSet block,
                Augmenter* augmenter);

/// It starts and ends with the current point evaluated. MCEM's takes `Control::period` runs.
kernels::Program fit_iteration(const Problem& problem, const kernels::Setup& setup,
                               Algorithm algorithm, const Strategy& strategy);

/// Leaves in `remaining_gain` what one Newton step on the observed data would gain, and moves
/// nothing.
kernels::Program measure_remaining_gain(const Problem& problem, const kernels::Setup& setup);

}  // namespace augspec
