// Fitting a mixture of Gaussians to points, to serve as a proposal.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "kernels/steps/mixture.hpp"

namespace augspec {

/// Points: their parameter values, or their positions in the sampler's coordinates.
struct Cloud {
  int dimension = 0;
  std::vector<double> coordinates;  ///< [point][axis].
  /// Of the distribution that they sample, up to a constant, for as many points as it is known.
  std::vector<double> log_densities;

  [[nodiscard]] int size() const {
    return dimension == 0 ? 0 : static_cast<int>(coordinates.size()) / dimension;
  }
  [[nodiscard]] double at(int point, int axis) const {
    return coordinates[static_cast<std::size_t>(point) * dimension + axis];
  }
};

struct MixturePart {
  double weight = 0;
  std::vector<double> centre;
  std::vector<double> covariance;  ///< By rows.
};

/// Over all the axes of the cloud that it was fitted to.
using MixtureFit = std::vector<MixturePart>;

/// By EM from k-means++ seeds, with as many parts, up to `most_parts`, as the points can support.
/// `weights` may be empty. Where the density is known, points that the mixture covers too thinly
/// gain weight and parts of their own as the fit goes on, since a chain would stick at them.
MixtureFit fit_mixture(const Cloud& cloud, std::span<const double> weights, int most_parts,
                       int iterations, const std::function<double()>& uniform);

/// One part with the mixture's mean, and its covariance times `inflation`.
MixturePart merge_parts(const MixtureFit& mixture, double inflation);

/// `mixture` with `share` of its weight given to `other`.
MixtureFit blend(MixtureFit mixture, const MixtureFit& other, double share);

/// The same points or mixture, over some of their axes. Only all axes keep the densities.
Cloud margin_of(const Cloud& cloud, std::span<const int> axes);
MixtureFit margin_of(const MixtureFit& mixture, std::span<const int> axes);

/// Writes a mixture as the proposal for the parameters `axes`. The local move's settings stay.
void write_proposal(const MixtureFit& mixture, std::span<const int> axes,
                    kernels::Mixture<double> proposal);

}  // namespace augspec
