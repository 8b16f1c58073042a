#include "src/derived/quadrature.hpp"

#include <algorithm>
#include <map>

#include "src/problem/interpolation.hpp"

namespace augspec {
namespace {

/// Relative errors: of the interpolation before its last corrections, and of a checked quantity.
constexpr double interpolation_tolerance = 1e-4, quantity_tolerance = 5e-4;
/// A term that needs more bins than this in one band has a shape that varies too much.
constexpr int most_band_nodes = 36;

}  // namespace

Matrix add_up(std::span<const BandSum> sums, std::span<const Matrix> photons, int first,
              int count) {
  Matrix quantities = Matrix::Zero(count, sums.back().quantity + 1);
  for (const BandSum& sum : sums) {
    for (Eigen::Index bin = 0; bin < sum.weights.size(); ++bin) {
      if (sum.weights[bin] != 0) {
        quantities.col(sum.quantity) +=
            sum.weights[bin] * photons[sum.term].col(bin).segment(first, count);
      }
    }
  }
  return quantities;
}

std::optional<Quadrature> learn_quadrature(std::span<const BandSum> sums,
                                           std::span<const Matrix> photons, int examples) {
  // Energy and photon fluxes, and a term's own flux and its part in the total, share a basis.
  std::map<std::tuple<int, Eigen::Index, Eigen::Index>, std::optional<Interpolation>> bases;
  std::vector<BandSum> sparse;
  for (const BandSum& sum : sums) {
    const auto is_used = [](double weight) { return weight != 0; };
    const auto first = std::ranges::find_if(sum.weights, is_used) - sum.weights.begin();
    const auto size = std::ranges::count_if(sum.weights, is_used);
    const auto [basis, is_new] = bases.try_emplace({sum.term, first, size});
    std::optional<Interpolation>& found = basis->second;
    if (is_new && size > 0) {
      const Matrix block = photons[sum.term].block(0, first, examples, size);
      found = interpolate({block.data(), static_cast<std::size_t>(block.size())}, examples,
                          interpolation_tolerance, most_band_nodes);
    }
    sparse.push_back({sum.quantity, sum.term, Vector::Zero(sum.weights.size())});
    for (std::size_t node = 0; found && node < found->bins.size(); ++node) {
      sparse.back().weights[first + found->bins[node]] +=
          sum.weights.segment(first, size)
              .dot(Eigen::Map<const Vector>(found->shapes[node].data(), size));
    }
  }

  const auto points = static_cast<int>(photons.front().rows());
  const Eigen::ArrayXXd exact = add_up(sums, photons, 0, points);
  if (!((add_up(sparse, photons, 0, points).array() - exact).abs() <=
        quantity_tolerance * exact.abs())
           .all()) {
    return std::nullopt;
  }
  Quadrature quadrature;
  for (int bin = 0; bin < photons.front().cols(); ++bin) {
    if (std::ranges::any_of(sparse, [&](const BandSum& sum) { return sum.weights[bin] != 0; })) {
      quadrature.bins.push_back(bin);
    }
  }
  for (const BandSum& sum : sparse) {
    quadrature.sums.push_back({sum.quantity, sum.term, sum.weights(quadrature.bins)});
  }
  return quadrature.bins.empty() ? std::nullopt : std::optional(quadrature);
}

}  // namespace augspec
