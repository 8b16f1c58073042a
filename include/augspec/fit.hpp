// Finding a problem's posterior mode.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

enum class Algorithm { aecm, ecme, ecm, em, mcem };

Algorithm parse_algorithm(std::string_view text);
std::string to_string(Algorithm algorithm);

struct FitOptions {
  Algorithm algorithm = Algorithm::aecm;
  Strategy strategy;
  /// Parameters that start here, and not where the tempered warm-up leads.
  std::vector<FixedParameter> start;
  int max_iterations = 50'000;
};

struct Estimate {
  std::string name, unit, prior;
  double mode = 0;
  /// By SEM or SECM, and from the Hessian of the log posterior. NaN where there is none: on a
  /// bound, for the position of a line without width, and beside a free continuum.
  double se = 0, se_hessian = 0;
  bool on_bound = false;
};

struct FitStep {
  double seconds = 0;
  double log_posterior = 0;  ///< Up to a constant. It is what the algorithms climb.
  double cstat = 0;
  int draws = 0;  ///< That MCEM averaged.
  std::vector<double> values;
};

struct Fit {
  std::vector<Estimate> parameters;
  std::vector<Estimate> derived;  ///< Fluxes and luminosities at the mode, without errors.
  std::vector<double> continuum;  ///< The free continuum's levels.
  /// With an inferred background, these two include the background region's counts.
  double log_likelihood = 0, cstat = 0;
  int iterations = 0;
  double rate =
      0;  ///< Of convergence: the share of the error that an iteration leaves, near the mode.
  bool converged = false;
  bool interrupted = false;
  std::vector<FitStep> trace;  ///< The start, then each iteration.

  FitOptions options;
  std::string se_method, device;
  std::uint64_t seed = 0;
  std::vector<std::string> warnings;
  Seconds seconds;  ///< `sampling` is the time of the iterations.

  /// Of the spectra with a Gaussian statistic, which `cstat` leaves out.
  double chi2 = 0;
  int bins = 0;
  /// Whether Fisher scoring found it, in place of `options.algorithm`, which cannot express the
  /// problem or would be slow.
  bool by_scoring = false;
};

/// A uniform or log-uniform prior only bounds the search; any other multiplies the likelihood.
Fit fit(const Problem& problem, const FitOptions& options = {}, const RunOptions& run = {});

/// Fits many problems at once.
std::vector<Outcome<Fit>> fit(std::span<const Source> sources, const FitOptions& options = {},
                              const RunOptions& run = {});

}  // namespace augspec
