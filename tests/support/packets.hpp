// Small sources for the survey kernel.
#pragma once

#include "src/survey/survey.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {

struct Packed {
  Problem problem;  ///< It is complete.
  kernels::survey::Packet packet;
};

/// Throws if the kernel does not take it.
Packed packed(const Problem& problem, std::uint64_t key = 1);

/// A power law of some 500 counts on few channels and bins, with two free parameters.
Packed small_source(std::uint64_t seed, const std::string& background,
                    const DerivedOptions& derived = {});

/// That of `batch`, with 50 kept draws.
kernels::survey::Goal usual_goal();

std::vector<kernels::survey::Result> solve_all(const kernels::Backend& backend,
                                               std::span<const Packed> sources);

}  // namespace augspec::test
