// Geweke's (2004) joint-distribution test. Redrawing the data given the parameters, then the
// parameters by one iteration of a correct sampler, keeps both at their joint distribution.
#pragma once

#include "src/sample/pcg.hpp"
#include "tests/support/problems.hpp"

namespace augspec::test {

struct JointState {
  std::vector<double> values, rates;
  double step = 0;  ///< Of a smooth background.
};

/// The background region's counts stay as they are, and make the rates' prior proper.
JointState draw_state(const Problem& problem, std::mt19937_64& random);

/// The problem's observation, with the source region's counts drawn at `state`.
Observation draw_counts(const Problem& problem, const JointState& state, std::mt19937_64& random);

/// What the bench has beside the full fold.
enum class SecondFold { none, reduced, crude_surrogate };

struct GewekeCase {
  Model model;
  std::string background = "binned:8";
  /// The iteration under test. It may set up the bench, whose proposals span the prior.
  std::function<kernels::Program(const Problem&, Workbench&)> iteration;
  bool augmented = false;
  int chains = 1500;
  std::function<Blocks(const kernels::Tables&)> blocks = pcg_blocks;
  SecondFold fold = SecondFold::none;
  /// Between two draws of the data.
  int iterations = 1;
};

/// The largest |z| among the changes, over a few cycles, in the means of the parameters, the
/// background rates, their products and the log-likelihood. The chains are independent. A
/// parameter that stood still would show no change, so instead of a pass that throws
/// `std::runtime_error`.
double geweke_statistic(const GewekeCase& test);

/// Runs the case's iterations from one draw of the prior, and shows `inspect` the bench.
void run_once(const GewekeCase& test, const std::function<void(Workbench&)>& inspect);

/// What a correct sampler stays under, at a false-alarm rate of 1e-6 for up to 100 functions.
inline constexpr double geweke_limit = 5.8;

}  // namespace augspec::test
