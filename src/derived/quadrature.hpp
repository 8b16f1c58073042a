// Sums of spectra over energy bands. Over one posterior a continuum takes so few shapes that a
// dozen bins, with the right weights, give the same sums as a fine grid.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "src/math/matrices.hpp"

namespace augspec {

/// One term's part in a quantity.
struct BandSum {
  int quantity, term;
  Vector weights;  ///< By bin.
};

/// From `photons` as [term](point, bin), the quantities as (point, quantity), for `count` points
/// from `first` on.
Matrix add_up(std::span<const BandSum> sums, std::span<const Matrix> photons, int first, int count);

struct Quadrature {
  std::vector<int> bins;
  std::vector<BandSum> sums;  ///< With weights for those bins alone.
};

/// Learns from the first `examples` points of `photons`. There is none unless it also gives the
/// other points' quantities to 0.05%.
std::optional<Quadrature> learn_quadrature(std::span<const BandSum> sums,
                                           std::span<const Matrix> photons, int examples);

}  // namespace augspec
