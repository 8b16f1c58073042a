#include "src/survey/survey.hpp"

#include <numbers>

#include "kernels/backend.hpp"
#include "src/math/special.hpp"
#include "src/sample/verdict.hpp"

namespace augspec {
namespace {

using kernels::survey::Result;
using kernels::survey::Statistics;

void fill_quantity(const Result& result, std::size_t number, double unit, Quantity& quantity) {
  const Statistics& s = result.statistics[number];
  quantity.summary = {unit * s.mean, unit * s.sd, unit * s.q05, NAN,     unit * s.median, NAN,
                      unit * s.q95,  s.ess_bulk,  s.ess_tail,   s.r_hat, s.r_hat};
  const std::size_t kept = result.kept.size() / result.statistics.size();
  for (const float draw : std::span(result.kept).subspan(number * kept, kept)) {
    quantity.draws.push_back(unit * draw);
  }
}

/// Whether the draws are spread over many of the steps that a float takes from level to level.
bool is_resolved(const kernels::survey::Axis& axis, const Statistics& s) {
  constexpr double fewest_steps = 100;
  const auto level = [&](double x) { return axis.logarithmic ? std::log(x) : x; };
  const double origin = axis.kind == kernels::survey::Axis::by_counts ? 0 : axis.origin;
  return level(s.q95) - level(s.q05) >
         3 * fewest_steps * 0x1p-24 * std::max(std::abs(level(s.median)), std::abs(origin));
}

}  // namespace

std::vector<Result> solve_packets(kernels::survey::Surveyor& surveyor,
                                  std::span<const kernels::survey::Packet* const> packets,
                                  const kernels::survey::Goal& goal) {
  std::vector<Result> results;
  for (std::size_t count = packets.size(); results.size() < packets.size();) {
    try {
      count = std::min(count, packets.size() - results.size());
      std::ranges::move(surveyor.solve(packets.subspan(results.size(), count), goal),
                        std::back_inserter(results));
    } catch (const kernels::OutOfDeviceMemory&) {
      if ((count /= 2) == 0) {
        throw;
      }
    }
  }
  return results;
}

std::optional<Posterior> survey_posterior(const Problem& outline,
                                          const kernels::survey::Packet& packet,
                                          const Result& result) {
  const auto& plan = static_cast<const SurveyPlan&>(*packet.plan);
  const std::size_t n = plan.axes.size();
  if (result.outcome.verdict != kernels::survey::Verdict::solved ||
      !std::ranges::equal(plan.axes, std::span(result.statistics).first(n), is_resolved)) {
    return std::nullopt;
  }
  Posterior posterior = {.derived = plan.fluxes};
  for (const FreeParameter& parameter : outline.parameters()) {
    Quantity& quantity =
        posterior.parameters.emplace_back(Quantity{parameter.name, parameter.unit});
    fill_quantity(result, posterior.parameters.size() - 1, 1, quantity);
  }
  for (std::size_t k = 0; k < plan.fluxes.size(); ++k) {
    fill_quantity(result, n + k, plan.flux_units[k], posterior.derived[k]);
  }
  const double nu = kernels::survey::freedom;
  const auto dimension = static_cast<double>(n);
  posterior.log_evidence = result.outcome.log_evidence + log_gamma(nu / 2) -
                           log_gamma((nu + dimension) / 2) +
                           0.5 * dimension * std::log(nu * std::numbers::pi);
  posterior.log_evidence_error = result.outcome.log_evidence_error;
  posterior.predictive_p_value = result.outcome.predictive_p_value;
  posterior.chains = kernels::survey::chains;
  posterior.draws = result.outcome.draws;
  posterior.converged = true;
  posterior.warnings = outline.warnings();
  warn_of_edges(outline, posterior, [&](std::size_t k) {
    return EnergyRange{result.statistics[k].q02, result.statistics[k].q98};
  });
  return posterior;
}

}  // namespace augspec
