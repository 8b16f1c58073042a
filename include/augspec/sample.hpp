// Sampling a problem's posterior.
#pragma once

#include <limits>

#include "augspec/problem.hpp"
#include "augspec/run.hpp"
#include "augspec/strategy.hpp"
#include "augspec/summary.hpp"

namespace augspec {

inline constexpr double r_hat_limit = 1.01;

enum class Sampler {
  pcg,  ///< Partially collapsed Gibbs.
  da,   ///< Data augmentation, on the paper's Table 1.
  /// Jumps, Hamiltonian glides and local moves, on the CPU. `pcg` hands it the problems that are
  /// large, or that the kernels cannot express.
  general,
};

Sampler parse_sampler(std::string_view text);
std::string to_string(Sampler sampler);

struct SampleOptions {
  int chains = 32;
  /// Iterations that each chain discards after the tempered warm-up. By default, as many as needed.
  std::optional<int> warmup;
  /// For each chain. By default the run goes on until it has converged, or reaches a cap.
  std::optional<int> draws;
  /// The bulk and tail effective sample size that every parameter needs to count as converged.
  double ess = 1000;
  Sampler sampler = Sampler::pcg;
  Strategy strategy;  ///< For `da`.
  // For a run that goes on until it has converged.
  int least_draws = 0;  ///< For each chain.
  /// It ends, not converged, rather than go past this many. Up to there it is the same run.
  std::optional<int> patience;
  /// Lets the general sampler run four long chains in place of `chains`, which is less work.
  bool chooses_chains = false;
};

/// A parameter's draws, [chain][draw], and their summary.
struct Quantity {
  std::string name, unit;
  std::string prior;
  std::vector<double> draws;
  Summary summary;
  std::vector<Mode> modes;  ///< For a line's position.

  /// Whether no one mode stands for it, so that a mean would mislead.
  [[nodiscard]] bool multimodal() const {
    return !modes.empty() && (modes.size() > 1 || modes.front().probability < 0.95);
  }
};

struct Seconds {
  double read = 0;  ///< For the caller to fill in, like `total`.
  double warmup = 0, sampling = 0;
  double total = 0;
};

struct Posterior {
  std::vector<Quantity> parameters;
  std::vector<Quantity> continuum;  ///< The free continuum's levels.
  std::vector<Quantity> derived;    ///< Fluxes and luminosities.

  /// For each draw: the log density in the sampler's coordinates, up to a constant; the C
  /// statistic, plus chi-square for Gaussian spectra; and whether its last Metropolis move was
  /// accepted.
  std::vector<double> log_density, cstat, accepted;

  /// ln p(source region's counts | background region's). NaN for the free continuum, whose prior is
  /// improper.
  double log_evidence = 0, log_evidence_error = 0;
  /// Near zero, the model does not describe the counts.
  double predictive_p_value = 0;

  int chains = 0, draws = 0;
  int warmup = 0;
  bool nested_r_hat = false;
  bool converged = false;
  bool interrupted = false;
  std::string sampler, device;
  std::uint64_t seed = 0;
  std::vector<std::string> warnings;
  Seconds seconds;

  /// Pareto's k of the weights behind the evidence. Above 0.7 its error is not to be trusted.
  double pareto_k = std::numeric_limits<double>::quiet_NaN();
  std::int64_t external_calls = 0;  ///< To components that are not built in.
  /// Groups of components that can swap places, and their parameters once each draw has them in the
  /// order of the first.
  std::vector<std::vector<std::string>> exchangeable;
  std::vector<Quantity> ordered;

  /// Throws `InputError` for an unknown name.
  [[nodiscard]] const Quantity& operator[](std::string_view name) const;
  /// The parameters, then the free continuum's levels, at draw `chain x draws + draw`.
  [[nodiscard]] std::vector<double> values_at(std::size_t index) const;
  /// Over all the quantities.
  [[nodiscard]] double least_ess() const;
  [[nodiscard]] double worst_r_hat() const;
};

/// An interrupt returns the draws made so far, or throws `Interrupted` if there are none.
Posterior sample(const Problem& problem, const SampleOptions& options = {},
                 const RunOptions& run = {});

/// A problem among many. Its random numbers follow its id, so its result does not depend on the
/// others.
struct Source {
  std::string id;
  Problem problem;
};

/// What became of one source: a result, or the reason that there is none.
template <class Result>
struct Outcome {
  std::optional<Result> result;
  std::string failure;
};

/// Samples many problems at once. They may differ in model, size and response.
std::vector<Outcome<Posterior>> sample(std::span<const Source> sources,
                                       const SampleOptions& options = {},
                                       const RunOptions& run = {});

}  // namespace augspec
