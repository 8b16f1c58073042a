// Fluxes and luminosities, from parameter values.
#pragma once

#include "augspec/sample.hpp"
#include "src/derived/quadrature.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// The derived quantities of a problem whose redshift is fixed, as sums of the terms of
/// `TermPhotons` over the bins between `edges`.
struct FluxGrid {
  std::vector<Quantity> quantities;
  std::vector<double> edges;
  std::vector<BandSum> sums;
};

FluxGrid make_flux_grid(const ProblemData& problem);

/// The problem's derived quantities, with a draw for each of `count` points, and no summaries.
/// `values(k)` gives a point's parameters, then any free continuum's levels.
std::vector<Quantity> derive(const Problem& problem, std::size_t count,
                             const std::function<std::vector<double>(std::size_t)>& values,
                             std::int64_t* external_calls = nullptr);

/// Gives a posterior those of its draws, with their summaries. `groups` is for the nested R-hat.
void add_derived(const Problem& problem, Posterior& posterior, int groups = 0);

}  // namespace augspec
