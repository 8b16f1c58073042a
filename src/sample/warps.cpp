#include "src/sample/warps.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/steps/coordinates.hpp"
#include "src/model/catalogue.hpp"

namespace augspec {
namespace {

bool is_column_density(const kernels::Tables& tables, int k) {
  return tables.coordinates[k].logarithmic &&
         std::ranges::any_of(tables.factors, [&](const kernels::Factor& factor) {
           return factor.kind == kernels::ComponentKind::absorber && factor.slots[0] == k &&
                  !component_info(factor.component).parameters.front().places_feature;
         });
}

bool is_ratio_of_counts(const kernels::Tables& tables, int k) {
  return tables.coordinates[k].by_counts &&
         std::ranges::any_of(std::span(tables.coordinates).first(k),
                             &kernels::Coordinate::by_counts);
}

kernels::Warp place_warp(const kernels::Coordinate& coordinate, std::span<const double> plain,
                         std::span<const double> weights) {
  const double total = std::reduce(weights.begin(), weights.end());
  std::vector<std::pair<double, double>> points;
  for (std::size_t k = 0; k < plain.size(); ++k) {
    if (weights[k] > 0.01 * total / static_cast<double>(plain.size())) {
      points.emplace_back(plain[k], weights[k] / total);
    }
  }
  std::ranges::sort(points, std::greater());
  auto high = points.begin();
  for (double above = high->second; above < 0.1; above += high->second) {
    ++high;
  }
  // Near its upper bound a probit is the better coordinate.
  if (!coordinate.by_counts && points.front().first > 1.9) {
    return {};
  }
  const double slope =
      coordinate.by_counts
          ? 1
          : coordinate.span *
                std::exp(kernels::from_position(coordinate, high->first).log_share_slope);
  // The knee is at a third of the 90% quantile, unless that would put some point far out.
  return {slope, std::max(high->first - std::log(3.0) / slope,
                          points.front().first - std::log(20.0) / slope)};
}

}  // namespace

void fit_warps(const Session& session, std::span<const double> weights) {
  const kernels::ChainState& state = session.state();
  for (int k = 0; k < session.dimension(); ++k) {
    if (!is_column_density(session.tables(), k) && !is_ratio_of_counts(session.tables(), k)) {
      continue;
    }
    const std::span positions(&state.position(k, 0), session.lanes());
    for (int lane = 0; lane < session.lanes(); ++lane) {
      const auto [plain, log_jacobian] = state.warps[k].undo(positions[lane]);
      positions[lane] = plain;
      state.score(kernels::log_prior, lane) -= log_jacobian;
    }
    state.warps[k] = place_warp(session.tables().coordinates[k], positions, weights);
    for (int lane = 0; lane < session.lanes(); ++lane) {
      positions[lane] = state.warps[k].apply(positions[lane]);
      state.score(kernels::log_prior, lane) += state.warps[k].undo(positions[lane]).log_jacobian;
    }
  }
}

}  // namespace augspec
