// The partially collapsed Gibbs sampler (van Dyk & Meng 2010, section 6.2).
#pragma once

#include "src/run/evaluation.hpp"
#include "src/sample/proposals.hpp"

namespace augspec {

/// The first block has all the parameters that moves can change. Narrow lines add one without their
/// positions.
Blocks blocks_about_scans(const kernels::Tables& tables);

/// Those and, in a large model, more. No one mixture then fits all at once, but a weak line or a
/// second continuum has little to do with the rest. So there follow all but the lines', the later
/// continua's, and the lines'.
Blocks pcg_blocks(const kernels::Tables& tables);

/// A Metropolis-Hastings move of the source parameters, with all augmented data collapsed.
void update_source_collapsed(kernels::Program& program, const kernels::Setup& setup,
                             kernels::Rates rates, int proposal = 0);

/// `cycles` moves of each block on the problem's surrogate, then one test of where they led.
void update_source_by_excursion(kernels::Program& program, const kernels::Setup& setup, int cycles);

/// Draws each narrow line's position over all its bins, also with the augmented data collapsed.
void update_line_positions_collapsed(kernels::Program& program, const kernels::Setup& setup,
                                     kernels::Rates rates);

/// One iteration, with `cycles` Metropolis-Hastings moves of each block. The background's rates are
/// drawn once in every `Control::period` iterations.
kernels::Program pcg_iteration(const kernels::Setup& setup, int cycles);

}  // namespace augspec
