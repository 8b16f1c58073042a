#include "src/summary/convergence.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "src/text/text.hpp"

namespace augspec {

double shortfall_of(const Posterior& posterior, double wanted_ess,
                    std::span<const Summary> others) {
  // Chains that are too short for diagnostics, or that stand still, are taken to be this far off.
  constexpr double unknown_shortfall = 4;
  double ess = posterior.least_ess();
  double r_hat = posterior.worst_r_hat();
  for (const Summary& summary : others) {
    ess = std::min({ess, summary.ess_bulk, summary.ess_tail});
    r_hat = std::max(r_hat, summary.r_hat);
  }
  // One chain has no R-hat in ArviZ's sense, and is judged by its ESS alone.
  r_hat = posterior.chains == 1 ? 1 : r_hat;
  return std::isnan(ess + r_hat) ? unknown_shortfall
                                 : std::max(wanted_ess / ess, (r_hat - 1) / (r_hat_limit - 1));
}

int next_length(int draws, double shortfall) {
  // What they seem to need and a tenth more, but within these factors: a check costs time, and a
  // short run's estimate is rough.
  constexpr double margin = 1.1;
  constexpr double least_growth = 1.2;
  constexpr double most_growth = 3;
  return static_cast<int>(draws * std::clamp(margin * shortfall, least_growth, most_growth)) + 1;
}

void withdraw_convergence(Posterior& posterior, std::string_view reason) {
  posterior.converged = false;
  posterior.warnings.push_back("not converged: " + std::string(reason));
}

void doubt_the_modes(Posterior& posterior, std::string_view sign) {
  withdraw_convergence(
      posterior,
      fmt::format("{}, so a mode may be missed; narrow the priors, or compare several seeds.",
                  sign));
}

void judge_evidence(Posterior& posterior, double tolerable_error) {
  if (posterior.pareto_k > untrusted_pareto_k) {
    const std::string warning = fmt::format(
        "the weights behind the evidence have Pareto's k = {:.2f}, above {}, so its error may be "
        "too small; compare several seeds.",
        posterior.pareto_k, untrusted_pareto_k);
    posterior.log_evidence_error > tolerable_error ? withdraw_convergence(posterior, warning)
                                                   : posterior.warnings.push_back(warning);
  }
}

double pareto_k_of(std::vector<double> log_weights) {
  const auto count = static_cast<double>(log_weights.size());
  const auto n = static_cast<Eigen::Index>(std::min(0.2 * count, 3 * std::sqrt(count)));
  if (n < 5) {
    return NAN;
  }
  std::nth_element(log_weights.begin(), log_weights.end() - n - 1, log_weights.end());
  std::sort(log_weights.end() - n - 1, log_weights.end());
  const Eigen::ArrayXd top =
      (Eigen::Map<const Eigen::ArrayXd>(&log_weights.back() - n, n + 1) - log_weights.back()).exp();
  const Eigen::ArrayXd excess = top.tail(n) - top[0];
  const auto shape_for = [&](double b) { return (1 - b * excess).log().mean(); };
  const int points = 30 + static_cast<int>(std::sqrt(n));
  Eigen::ArrayXd grid(points);
  Eigen::ArrayXd heights(points);
  for (int j = 0; j < points; ++j) {
    grid[j] =
        1 / excess[n - 1] + (1 - std::sqrt(points / (j + 0.5))) / (3 * excess[(n + 2) / 4 - 1]);
    heights[j] =
        static_cast<double>(n) * (std::log(-grid[j] / shape_for(grid[j])) - shape_for(grid[j]) - 1);
  }
  const Eigen::ArrayXd weights = (heights - heights.maxCoeff()).exp();
  // Vehtari et al. pull the estimate toward 0.5 with the weight of ten points.
  return (static_cast<double>(n) * shape_for((weights * grid).sum() / weights.sum()) + 5) /
         static_cast<double>(n + 10);
}

}  // namespace augspec
