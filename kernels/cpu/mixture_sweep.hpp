// One pass of EM for a mixture of Gaussians, with the vectors that this CPU has. The host fits its
// proposals with it, on every back end.
#pragma once

#include <vector>

namespace augspec::kernels {

struct MixtureSweep {
  /// The number of points must be a multiple of this.
  static constexpr int point_multiple = 16;

  int dimension = 0, points = 0;
  std::vector<float> coordinates;  ///< [axis][point].
  std::vector<float> weights;

  /// By part: its log density at its centre, the centre, and its inverse Cholesky factor by rows.
  std::vector<float> parts;

  /// Set by `run`: the mixture's, at each point.
  std::vector<float> log_densities;
  /// Set by `run`, by part: its share of the weights, then the weighted sums of the points' offsets
  /// from its centre, and of their products as a lower triangle.
  std::vector<double> moments;

  /// The numbers that each part has in `parts` and in `moments`.
  [[nodiscard]] int part_size() const { return (dimension + 1) * (dimension + 2) / 2; }

  void run();
};

}  // namespace augspec::kernels
