// The short path of `batch`: a back end takes each source from its counts to its summaries. A
// source that it cannot finish is left to the long path, which is that of `sample`.
#pragma once

#include "src/survey/packing.hpp"

namespace augspec {

/// Solves the packets together or, where the device's memory is short, in parts.
std::vector<kernels::survey::Result> solve_packets(
    kernels::survey::Surveyor& surveyor, std::span<const kernels::survey::Packet* const> packets,
    const kernels::survey::Goal& goal);

/// Of a packet that `PacketMaker` made from `outline`. Its quantities have only the kept draws, and
/// no `q16` or `q84`. There is none if the kernel declined the source, or if a float is too coarse
/// for its posterior.
std::optional<Posterior> survey_posterior(const Problem& outline,
                                          const kernels::survey::Packet& packet,
                                          const kernels::survey::Result& result);

}  // namespace augspec
