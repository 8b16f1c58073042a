#include "src/sample/stall.hpp"

#include <algorithm>

#include "src/problem/problem_data.hpp"
#include "src/summary/convergence.hpp"
#include "src/summary/diagnostics.hpp"

namespace augspec {
namespace {

// A run on more counts than this has stalled if it has not converged after this many draws a chain,
// and this many for each effective one. A sound run needs under 100, and under 4.
constexpr double fewest_counts_to_stall = 5000;
constexpr int stalled_draws = 300;
constexpr double stalled_draws_per_effective = 10;

bool may_stall(const Problem& problem, const SampleOptions& options) {
  const kernels::Tables& tables = problem.data().tables;
  return options.sampler == Sampler::pcg && !options.patience && !tables.wide.groups.empty() &&
         tables.fields.empty() && problem.total_counts() > fewest_counts_to_stall;
}

/// Whether most chains are slow in some parameter. A minor mode holds only a few, and a restart
/// mends that.
bool most_chains_crawl(const Posterior& posterior) {
  const auto length = static_cast<std::size_t>(posterior.draws);
  return std::ranges::any_of(posterior.parameters, [&](const Quantity& parameter) {
    int crawling = 0;
    for (std::size_t first = 0; first < parameter.draws.size(); first += length) {
      const auto own = std::span(parameter.draws).subspan(first, length);
      const double size = own.front() == own.back() ? 1 : effective_sample_size(own, 1);
      crawling += size * stalled_draws_per_effective < posterior.draws ? 1 : 0;
    }
    return 2 * crawling > posterior.chains;
  });
}

}  // namespace

bool is_stalling(const Problem& problem, const SampleOptions& options, const Posterior& posterior,
                 int next_length) {
  return may_stall(problem, options) &&
         next_length > std::max(stalled_draws, options.least_draws) &&
         next_length > stalled_draws_per_effective * options.ess / options.chains &&
         most_chains_crawl(posterior);
}

bool has_stalled(const Problem& problem, const SampleOptions& options, const Posterior& posterior) {
  return may_stall(problem, options) && !posterior.interrupted &&
         shortfall_of(posterior, options.ess) > 1 &&
         (!options.draws || (posterior.draws >= stalled_draws && most_chains_crawl(posterior)));
}

}  // namespace augspec
