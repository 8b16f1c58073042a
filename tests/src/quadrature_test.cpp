#include "src/derived/quadrature.hpp"

#include <gtest/gtest.h>

#include <cmath>

namespace augspec::test {
namespace {

constexpr int spectrum_bins = 400, learnt_points = 48, all_points = 64;

/// `photons(share, energy)` for shares that are spread over 0 to 1, in no order.
template <class Photons>
std::vector<Matrix> spectra_of(const Photons& photons) {
  return {Matrix::NullaryExpr(all_points, spectrum_bins, [&](Eigen::Index point, Eigen::Index bin) {
    return photons(std::fmod(0.618 * static_cast<double>(point), 1),
                   0.5 + 0.02 * static_cast<double>(bin));
  })};
}

std::vector<BandSum> energy_flux() {
  return {{0, 0, Vector::LinSpaced(spectrum_bins, 0.5, 8.5)}};
}

TEST(Quadrature, AFewBinsGiveAContinuumsFlux) {
  const auto photons =
      spectra_of([](double share, double energy) { return std::pow(energy, -1 - share); });
  const Quadrature quadrature = learn_quadrature(energy_flux(), photons, learnt_points).value();
  EXPECT_LT(quadrature.bins.size(), 12);
  const std::vector<Matrix> few = {photons[0](Eigen::indexing::all, quadrature.bins)};
  const Matrix ratios = add_up(quadrature.sums, few, 0, all_points)
                            .cwiseQuotient(add_up(energy_flux(), photons, 0, all_points));
  EXPECT_LT((ratios.array() - 1).abs().maxCoeff(), 5e-4);
}

TEST(Quadrature, ThereIsNoneForALineThatMoves) {
  const auto photons = spectra_of([](double share, double energy) {
    return std::exp(-0.5 * std::pow((energy - 1 - 7 * share) / 0.02, 2));
  });
  EXPECT_FALSE(learn_quadrature(energy_flux(), photons, learnt_points));
}

}  // namespace
}  // namespace augspec::test
