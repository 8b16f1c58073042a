#include "tests/support/statistics.hpp"

#include <algorithm>
#include <numeric>

#include "src/math/special.hpp"

namespace augspec::test {

double chi_square_p(std::span<const double> observed, std::span<const double> expected) {
  std::vector<std::pair<double, double>> cells = {{0, 0}};
  for (std::size_t k = 0; k < observed.size(); ++k) {
    if (cells.back().second >= 20) {
      cells.emplace_back(0, 0);
    }
    cells.back().first += observed[k];
    cells.back().second += expected[k];
  }
  if (cells.back().second < 20 && cells.size() > 1) {
    cells[cells.size() - 2].first += cells.back().first;
    cells[cells.size() - 2].second += cells.back().second;
    cells.pop_back();
  }
  double chi_square = 0;
  for (const auto& [seen, due] : cells) {
    chi_square += (seen - due) * (seen - due) / due;
  }
  // One cell can show nothing, so it fails.
  return cells.size() < 2
             ? 0
             : 1 - gamma_cdf(0.5 * static_cast<double>(cells.size() - 1), chi_square / 2);
}

double goodness_of_fit(std::span<const double> draws, const std::function<double(double)>& cdf,
                       double mean, double sd, bool whole) {
  std::vector<double> edges;
  for (int k = -30; k <= 30; ++k) {
    const double edge = whole ? std::floor(mean + k * std::max(sd / 5, 1.0)) : mean + k * sd / 5;
    if (edge >= 0) {
      edges.push_back(edge);
    }
  }
  std::vector<double> observed(edges.size() + 1);
  for (const double draw : draws) {
    ++observed[std::ranges::lower_bound(edges, draw) - edges.begin()];
  }
  std::vector<double> expected(observed.size(), 1);
  std::ranges::transform(edges, expected.begin(), cdf);
  std::adjacent_difference(expected.begin(), expected.end(), expected.begin());
  std::ranges::for_each(expected,
                        [&](double& share) { share *= static_cast<double>(draws.size()); });
  return chi_square_p(observed, expected);
}

double z_score(std::span<const double> values) {
  const auto n = static_cast<double>(values.size());
  const double mean = std::reduce(values.begin(), values.end()) / n;
  double squares = 0;
  for (const double value : values) {
    squares += (value - mean) * (value - mean);
  }
  return mean == 0 ? 0 : mean / std::sqrt(squares / (n - 1) / n);
}

}  // namespace augspec::test
