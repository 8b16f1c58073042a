// A quick likeness of a slow component, over the region that some of its true values cover.
#pragma once

#include "src/graph/grid.hpp"

namespace augspec {

/// Cubic radial functions on a quadratic trend interpolate the leading principal components of the
/// spectra's logarithms.
class Emulator {
 public:
  /// A column for each true call: its parameters, and its value in each bin.
  Emulator(const Eigen::MatrixXd& inputs, const Eigen::MatrixXd& outputs);

  /// `slopes` is empty, or has a place for each parameter.
  void evaluate(std::span<const double> input, Patch& value, std::span<Patch> slopes) const;

 private:
  [[nodiscard]] Eigen::VectorXd scaled(const Eigen::VectorXd& input) const;
  /// The radial functions and then the trend's at a whitened point, with their derivatives beside
  /// them if those are wanted.
  [[nodiscard]] Eigen::MatrixXd basis(const Eigen::VectorXd& point, bool with_slopes) const;

  Eigen::Array<bool, Eigen::Dynamic, 1> logarithmic_;
  Eigen::VectorXd centre_;
  Eigen::MatrixXd whitening_, points_;
  Eigen::ArrayXd floor_, mean_, least_, most_;  ///< By bin.
  Eigen::MatrixXd shapes_;                      ///< [bin][principal component].
  Eigen::MatrixXd weights_;                     ///< [principal component][function of the basis].
};

}  // namespace augspec
