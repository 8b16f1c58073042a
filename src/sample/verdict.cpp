#include "src/sample/verdict.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "src/problem/problem_data.hpp"
#include "src/summary/convergence.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// Importance weights that leave a larger error than this are far from equal.
constexpr double error_of_heavy_weights = 0.1;

/// Whether the draws are dense at `edge`: the tenth of the central 90% range that lies next to it
/// holds 2% of them, where a flat posterior's holds 9%. `outer` is the quantile on that side.
bool presses_against(const FreeParameter& parameter, const Summary& summary, double outer,
                     double edge) {
  const auto scaled = [&](double x) {
    return parameter.prior.family == Prior::loguniform ? std::log(x) : x;
  };
  return std::abs(scaled(outer) - scaled(edge)) <=
         0.1 * (scaled(summary.q95) - scaled(summary.q05));
}

EnergyRange outer_quantiles(std::vector<double> draws) {
  const auto beyond = std::ssize(draws) / 50;
  std::ranges::nth_element(draws, draws.begin() + beyond);
  const double lo = draws[beyond];
  std::ranges::nth_element(draws, draws.end() - 1 - beyond);
  return {lo, *(draws.end() - 1 - beyond)};
}

}  // namespace

void add_doubts(const Problem& problem, const Population& population, Posterior& posterior) {
  if (!population.doubt.empty()) {
    doubt_the_modes(posterior, population.doubt);
  }
  // With a smooth background the weights vary with the field, and say nothing of the chains.
  judge_evidence(posterior, problem.data().binned_twin ? HUGE_VAL : error_of_heavy_weights);
}

void add_verdict(const Problem& problem, const SampleOptions& options, Posterior& posterior) {
  if (posterior.interrupted) {
    posterior.warnings.push_back(
        fmt::format("interrupted after {} draws a chain.", posterior.draws));
  }
  std::vector<Summary> ordered;
  std::ranges::transform(posterior.ordered, std::back_inserter(ordered), &Quantity::summary);
  // Any other reason for a run not to have converged has its own warning by now.
  if (!posterior.converged &&
      (posterior.interrupted || shortfall_of(posterior, options.ess, ordered) > 1)) {
    posterior.warnings.push_back(fmt::format(
        "not converged: the least ESS is {:.0f} (wanted {:g}) and the worst R-hat {:.3f} (wanted "
        "{}){}.",
        posterior.least_ess(), options.ess, posterior.worst_r_hat(), r_hat_limit,
        posterior.interrupted ? ""
        : options.draws       ? "; raise --draws, or leave it out"
        : options.sampler == Sampler::da
            ? "; it mixes too slowly here, so give more --draws or use the default sampler"
            : "; it would not within the cap on draws, so give more with --draws or narrow the "
              "priors"));
  }
  warn_of_edges(problem, posterior,
                [&](std::size_t k) { return outer_quantiles(posterior.parameters[k].draws); });
}

void warn_of_edges(const Problem& problem, Posterior& posterior,
                   const std::function<EnergyRange(std::size_t)>& outer_quantiles) {
  std::map<int, std::vector<std::string>> pressing;  // by component
  for (std::size_t k = 0; k < problem.parameters().size(); ++k) {
    const FreeParameter& parameter = problem.parameters()[k];
    if (!parameter.default_prior) {
      continue;
    }
    const EnergyRange outer = outer_quantiles(k);
    // Zero is nature's edge, not the prior's.
    const auto presses = [&](double quantile, double edge) {
      return edge != 0 &&
             presses_against(parameter, posterior.parameters[k].summary, quantile, edge);
    };
    const bool lower = presses(outer.lo, parameter.lo);
    const bool upper = presses(outer.hi, parameter.hi);
    if (lower || upper) {
      pressing[problem.data().parameters.owners[k]].push_back(
          fmt::format("{} presses against {} of its default prior, {}", parameter.name,
                      lower && upper ? "both edges" : (lower ? "the lower edge" : "the upper edge"),
                      describe_prior(parameter)));
    }
  }
  for (const auto& [component, edges] : pressing) {
    posterior.warnings.push_back(fmt::format(
        "{}; the result depends on {} with --set.", fmt::join(edges, ", and "),
        edges.size() == 1 ? "that prior, so choose it" : "those priors, so choose them"));
  }
}

}  // namespace augspec
