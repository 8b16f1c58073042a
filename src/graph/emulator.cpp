#include "src/graph/emulator.hpp"

#include <algorithm>

#include "kernels/cpu/host_loops.hpp"
#include "src/math/matrices.hpp"

namespace augspec {
namespace {

/// A bin is emulated in its logarithm down to this share of its typical value, and linearly below.
constexpr double linear_below = 0.03;
/// Principal components are kept until the next moves a typical bin by less than this, or to this
/// many.
constexpr double least_shape_size = 1e-5;
constexpr int most_shapes = 40;
/// Keeps the equations solvable where points coincide, and smooths over a library's rounding.
constexpr double emulator_ridge = 1e-7;
/// Far from its points the emulator may pass their range, in the logarithm, by this much.
constexpr double furthest_extrapolation = 2;

}  // namespace

Emulator::Emulator(const Eigen::MatrixXd& inputs, const Eigen::MatrixXd& outputs)
    : logarithmic_(inputs.rowwise().minCoeff().array() > 0),
      points_(inputs),
      floor_(outputs.rows()) {
  const Eigen::Index count = inputs.cols();
  for (Eigen::Index k = 0; k < count; ++k) {
    points_.col(k) = scaled(inputs.col(k));
  }
  centre_ = points_.rowwise().mean();
  const Eigen::MatrixXd spread = covariance_of(points_);
  const Eigen::VectorXd inverse_sd = (spread.diagonal().array() + 1e-300).rsqrt();
  whitening_ = matrix_power(inverse_sd.asDiagonal() * spread * inverse_sd.asDiagonal(), -0.5) *
               inverse_sd.asDiagonal();
  points_ = multiply(whitening_, points_.colwise() - centre_);

  // A bin that is mostly empty, as beside a line, takes its scale from the brightest.
  const double faintest = 1e-12 * outputs.cwiseAbs().maxCoeff() + 1e-300;
  for (Eigen::Index j = 0; j < outputs.rows(); ++j) {
    Eigen::ArrayXd row = outputs.row(j).cwiseAbs();
    std::nth_element(row.begin(), row.begin() + count / 2, row.end());
    floor_[j] = linear_below * (row[count / 2] > 0 ? row[count / 2] : row.maxCoeff()) + faintest;
  }
  Eigen::MatrixXd logs =
      (outputs.array().colwise() / floor_).unaryExpr([](double x) { return std::asinh(x); });
  mean_ = logs.rowwise().mean();
  least_ = logs.rowwise().minCoeff().array() - furthest_extrapolation;
  least_ = (outputs.rowwise().minCoeff().array() >= 0).select(least_.max(0), least_);
  most_ = logs.rowwise().maxCoeff().array() + furthest_extrapolation;
  logs.colwise() -= mean_.matrix();
  shapes_ = leading_directions(logs, most_shapes,
                               least_shape_size * std::sqrt(static_cast<double>(logs.size())));

  const Eigen::Index size = basis(points_.col(0), false).rows();
  Eigen::MatrixXd system = Eigen::MatrixXd::Zero(size, size);
  for (Eigen::Index k = 0; k < count; ++k) {
    system.col(k) = basis(points_.col(k), false);
    system.row(k) = system.col(k).transpose().eval();
  }
  system.diagonal().head(count).array() += emulator_ridge;
  system.diagonal().tail(size - count).array() -= emulator_ridge;
  Eigen::MatrixXd scores = Eigen::MatrixXd::Zero(size, shapes_.cols());
  scores.topRows(count) = multiply(logs.transpose(), shapes_);
  weights_ = solve(system, scores).transpose();
}

Eigen::VectorXd Emulator::scaled(const Eigen::VectorXd& input) const {
  return logarithmic_.select(input.array().max(1e-300).log(), input.array());
}

Eigen::MatrixXd Emulator::basis(const Eigen::VectorXd& point, bool with_slopes) const {
  const Eigen::Index n = point.size();
  const Eigen::Index count = points_.cols();
  Eigen::MatrixXd result =
      Eigen::MatrixXd::Zero(count + (n + 1) * (n + 2) / 2, with_slopes ? n + 1 : 1);
  const Eigen::ArrayXXd offsets = (-points_).colwise() + point;
  const Eigen::ArrayXd distances = offsets.square().colwise().sum().sqrt();
  result.col(0).head(count) = distances.cube();
  for (Eigen::Index k = 1; k < result.cols(); ++k) {
    result.col(k).head(count) = 3 * distances * offsets.row(k - 1).transpose();
  }
  // The trend's terms are the products of two factors, of which factor 0 is one.
  const auto factor = [&](Eigen::Index k) { return k == 0 ? 1 : point[k - 1]; };
  for (Eigen::Index a = 0, row = count; a <= n; ++a) {
    for (Eigen::Index b = a; b <= n; ++b, ++row) {
      if (with_slopes) {
        result(row, a) += factor(b);
        result(row, b) += factor(a);
      }
      result(row, 0) = factor(a) * factor(b);
    }
  }
  return result;
}

void Emulator::evaluate(std::span<const double> input, Patch& value,
                        std::span<Patch> slopes) const {
  const Eigen::VectorXd given = Eigen::Map<const Eigen::VectorXd>(input.data(), std::ssize(input));
  const auto bins = static_cast<int>(mean_.size());
  const Eigen::MatrixXd scores =
      multiply(weights_, basis(multiply(whitening_, scaled(given) - centre_), !slopes.empty()));
  const Eigen::ArrayXd logs = mean_ + multiply(shapes_, scores.col(0)).array();
  Eigen::ArrayXd grown = logs.max(least_).min(most_);
  kernels::exponentiate(std::span(grown.data(), bins));
  value.span(0, bins);
  value.over(0, bins) = 0.5 * floor_ * (grown - grown.inverse());
  if (slopes.empty()) {
    return;
  }
  const Eigen::ArrayXd steepness =
      (logs > least_ && logs < most_).select(0.5 * floor_ * (grown + grown.inverse()), 0);
  const Eigen::MatrixXd by_input =
      multiply(shapes_, multiply(scores.rightCols(given.size()), whitening_));
  for (Eigen::Index k = 0; k < given.size(); ++k) {
    slopes[k].span(0, bins);
    slopes[k].over(0, bins) =
        steepness * by_input.col(k).array() / (logarithmic_[k] ? std::max(given[k], 1e-300) : 1);
  }
}

}  // namespace augspec
