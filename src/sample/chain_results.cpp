#include "src/sample/chain_results.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/derived/fluxes.hpp"
#include "src/summary/convergence.hpp"

namespace augspec {
namespace {

/// Chains in groups get the nested R-hat while they are shorter than this. Longer ones can pass the
/// split R-hat, which is the better known.
constexpr int short_chain = 200;

int nested_groups(const Chains& chains) {
  return chains.trace().draws() < short_chain ? chains.groups() : 0;
}

}  // namespace

double summarise_chains(const Chains& chains, const Problem& problem, const SampleOptions& options,
                        Posterior& posterior) {
  posterior.draws = chains.trace().draws();
  posterior.nested_r_hat = nested_groups(chains) > 0;
  const auto n = static_cast<int>(posterior.parameters.size());
  tbb::parallel_for(0, n + static_cast<int>(posterior.continuum.size()), [&](int k) {
    Quantity& quantity = k < n ? posterior.parameters[k] : posterior.continuum[k - n];
    quantity.draws = chains.trace().parameter(k);
    quantity.summary = summarise(quantity.draws, posterior.chains, nested_groups(chains));
  });
  posterior.derived.clear();
  // Fluxes wait until the parameters have converged, since they are worked out afresh each time.
  if (shortfall_of(posterior, options.ess) <= 1) {
    add_derived(problem, posterior, nested_groups(chains));
  }
  const double shortfall = shortfall_of(posterior, options.ess);
  posterior.converged = shortfall <= 1;
  return shortfall;
}

void finish_results(const Chains& chains, const Problem& problem, Posterior& posterior) {
  if (posterior.derived.empty()) {
    add_derived(problem, posterior, nested_groups(chains));
  }
  posterior.warmup = chains.warmup();
  posterior.log_density = chains.trace().by_chain(kernels::draw_log_density);
  posterior.accepted = chains.trace().by_chain(kernels::draw_accepted);
  posterior.cstat = chains.trace().by_chain(kernels::draw_log_likelihood);
  std::ranges::for_each(posterior.cstat, [](double& value) { value *= -2; });
}

}  // namespace augspec
