// Densities that are fitted to draws, and serve as proposals.
#pragma once

#include "src/inference/ridge.hpp"

namespace augspec {

double log_sum(double log_a, double log_b);

/// Of Student's t distributions, whose tails keep a chain from sticking far out.
class StudentMixture {
 public:
  /// The weights need not sum to one.
  void add(double weight, const Vector& centre, const Matrix& covariance);

  [[nodiscard]] Vector draw(Random& random) const;
  [[nodiscard]] double log_density(const Vector& x) const;
  [[nodiscard]] std::size_t size() const { return parts_.size(); }

 private:
  struct Part {
    double weight, log_peak;
    Vector centre;
    Matrix root, inverse_root;
  };

  std::vector<Part> parts_;
  double total_ = 0;
};

/// A rising, piecewise-linear map that makes one axis of some draws nearly standard normal.
class Normaliser {
 public:
  Normaliser(Vector values, double effective_size, bool bends);

  /// Adds the logarithm of the slope to `log_slope`.
  [[nodiscard]] double forward(double x, double& log_slope) const;
  [[nodiscard]] double backward(double z) const;

 private:
  std::vector<double> x_, z_, log_slopes_;
};

/// Draws from which densities are fitted.
struct TrainingDraws {
  /// With the draws' `densities`, a fit to all the axes takes care to cover where a chain would
  /// stick.
  /// Without `bends` the axes are only scaled, which keeps a thin, straight ridge straight.
  TrainingDraws(Matrix draws, double size, std::vector<double> densities = {}, bool bends = true);

  /// By how much a fit of so many numbers flatters these draws' mean log density.
  [[nodiscard]] double flattery(double complexity) const;

  Matrix x;  ///< [axis][draw].
  double effective_size;
  std::shared_ptr<const std::vector<Normaliser>> normalisers;
  Matrix z, correlation;              ///< After those.
  std::vector<double> log_densities;  ///< Of `z`. It may be empty.
};

/// Few draws in many dimensions say little of their covariance, and the information makes up for
/// them. This takes a multiple of its inverse, and as much of the draws' departure from that as is
/// not noise (Ledoit & Wolf 2004).
struct ShrunkenCovariance {
  ShrunkenCovariance(const TrainingDraws& training, const Matrix& information);

  Matrix covariance;
  double trust;  ///< The share that comes from the draws.
};

/// A product of factors. Each is a mixture over some axes, once they are normalised and their
/// linear trend with other axes is taken off.
class FittedDensity {
 public:
  /// Each group of axes becomes a factor, given whichever axes it follows closely among `given` and
  /// the earlier groups. With `independent`, it is given none.
  FittedDensity(const TrainingDraws& training, const std::vector<Axes>& groups, Axes given,
                Random& random, bool independent = false);

  /// To all the axes of `training`, once the ridge is straightened.
  FittedDensity(const TrainingDraws& training, const std::vector<double>& densities,
                std::shared_ptr<const Ridge> ridge, Random& random);

  /// To all the axes, as one part.
  FittedDensity(const TrainingDraws& training, const ShrunkenCovariance& shrunken);

  /// Replaces the groups' axes. Along a ridge they may be NaN, for a point outside the prior.
  void draw(Random& random, Vector& x) const;
  [[nodiscard]] double log_density(const Vector& x) const;
  /// How many numbers were fitted.
  [[nodiscard]] double complexity() const { return complexity_; }

 private:
  struct Factor {
    Axes axes, given;
    Matrix slopes;
    StudentMixture mixture;
  };

  [[nodiscard]] Vector trend(const Factor& factor, const Vector& x) const;

  [[nodiscard]] double log_of_factors(const Vector& x) const;

  std::shared_ptr<const std::vector<Normaliser>> normalisers_;
  std::shared_ptr<const Ridge> ridge_;
  std::vector<Factor> factors_;
  double complexity_ = 0;
};

/// To all the axes: the best of a fit with the training's bends, one without, one along the ridge,
/// unless that is null, and one that leans on the information.
FittedDensity fit_all_axes(const TrainingDraws& training, const std::vector<double>& densities,
                           const std::shared_ptr<const Ridge>& ridge, const Matrix& information,
                           Random& random);

/// 0, 1, and so on.
Axes all_axes(Eigen::Index count);
/// Those of `axes` that are not among `others`.
Axes without(Axes axes, const Axes& others);

}  // namespace augspec
