// Sampling and fitting on the general path, which takes any problem.
#pragma once

#include "augspec/fit.hpp"
#include "src/run/engine.hpp"

namespace augspec {

/// Whether the general path is the only one for the problem or, on the CPU, the quicker.
bool suits_general_path(const Problem& problem, const Engine& engine);

/// Runs `with_kernels` for the sources that are not `general`, which it tells by their having no
/// failure. Then calls `finish`, on the host's threads, for each source that has not failed.
void solve_by_path(std::span<std::exception_ptr> failures,
                   const std::function<bool(std::size_t)>& general,
                   const std::function<void(std::span<std::exception_ptr>)>& with_kernels,
                   const std::function<void(std::size_t, bool general)>& finish);

/// Fills in a posterior that has its names and warnings, as far as its draws, summaries and
/// evidence.
void sample_generally(const Engine& engine, const Source& source, const SampleOptions& options,
                      bool reports, Posterior& posterior);

/// Fills in a fit that has its options and warnings. `start` has NaN for what is not given.
void fit_generally(const Engine& engine, const Source& source, std::span<const double> start,
                   Fit& fit);

/// The highest of the summits to which scoring climbs from these starts, as parameter values.
std::vector<double> highest_summit(const Problem& problem,
                                   std::span<const std::vector<double>> starts);

/// How many of the last free parameters keep their prior, as the area's do under `pragmatic`.
int cut_parameters(const Problem& problem);

}  // namespace augspec
