#include "src/inference/densities.hpp"

#include <algorithm>
#include <numbers>
#include <numeric>
#include <utility>

#include "src/inference/mixture_fit.hpp"
#include "src/math/special.hpp"

namespace augspec {
namespace {

/// Degrees of freedom. In many dimensions a t distribution needs more, or its radius varies too
/// much.
double freedom_for(Eigen::Index dimension) {
  return 8 + 2 * static_cast<double>(dimension);
}

/// A term this far below another, in the logarithm, is lost in the rounding of their sum.
constexpr double negligible_log = 37;

constexpr int most_fitted_parts = 24;
/// Past this many axes the draws never support a second part.
constexpr int most_axes_for_parts = 24;
/// Draws that seldom pass between modes have a small effective size, and yet many parts to show.
constexpr double most_local_autocorrelation = 4;
constexpr int mixture_iterations = 16;
constexpr double most_fitted_points = 4000;
constexpr std::size_t most_given_axes = 16;
/// A correlation, or a quantile's distance from the normal one, counts from this many standard
/// errors.
constexpr double significant = 3.5;

/// The axes among `candidates` with which any of `axes` is clearly correlated.
Axes closest_axes(const TrainingDraws& training, const Axes& axes, Axes candidates) {
  const auto closeness = [&](int k) { return training.correlation(axes, k).cwiseAbs().maxCoeff(); };
  std::erase_if(candidates, [&](int k) {
    return closeness(k) < significant / std::sqrt(training.effective_size);
  });
  std::ranges::stable_sort(candidates, std::greater(), closeness);
  candidates.resize(std::min(candidates.size(), most_given_axes));
  return candidates;
}

StudentMixture fit_student_mixture(const Matrix& points, std::span<const double> log_densities,
                                   double effective_size, Random& random) {
  const auto n = static_cast<int>(points.rows());
  effective_size = std::max(effective_size,
                            n > most_axes_for_parts
                                ? 0
                                : static_cast<double>(points.cols()) / most_local_autocorrelation);
  const double numbers_in_part = 0.5 * n * (n + 3);
  const int parts =
      n > most_axes_for_parts
          ? 1
          : std::clamp(static_cast<int>(effective_size / (1.5 * numbers_in_part + 15)), 1,
                       most_fitted_parts);
  // A covariance from few draws is too small in some direction.
  const double inflation = 1 + std::min(parts * n / effective_size, 0.3);
  StudentMixture mixture;
  if (parts == 1) {
    Matrix covariance = covariance_of(points);
    covariance.diagonal() *= 1 + std::pow(std::min(n / effective_size, 1.0), 2);
    mixture.add(1, points.rowwise().mean(), inflation * covariance);
    return mixture;
  }
  Cloud cloud = {n};
  const double stride = std::max(static_cast<double>(points.cols()) / most_fitted_points, 1.0);
  for (double k = 0; k < static_cast<double>(points.cols()); k += stride) {
    std::ranges::copy(points.col(static_cast<Eigen::Index>(k)),
                      std::back_inserter(cloud.coordinates));
    if (!log_densities.empty()) {
      cloud.log_densities.push_back(log_densities[static_cast<std::size_t>(k)]);
    }
  }
  for (const MixturePart& part :
       fit_mixture(cloud, {}, parts, mixture_iterations, [&] { return random.uniform(); })) {
    mixture.add(part.weight, Eigen::Map<const Vector>(part.centre.data(), n),
                inflation * Eigen::Map<const Matrix>(part.covariance.data(), n, n));
  }
  return mixture;
}

TrainingDraws straightened(const TrainingDraws& training, std::vector<double> densities,
                           const Ridge& ridge) {
  Matrix points = training.x;
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    densities[k] -= ridge.log_jacobian(points.col(k));
    points.col(k) = ridge.straighten(points.col(k));
  }
  return {points, training.effective_size, densities};
}

}  // namespace

double log_sum(double log_a, double log_b) {
  const double larger = std::max(log_a, log_b);
  return std::isfinite(larger) ? larger + std::log1p(std::exp(std::min(log_a, log_b) - larger))
                               : larger;
}

Axes all_axes(Eigen::Index count) {
  Axes axes(count);
  std::iota(axes.begin(), axes.end(), 0);
  return axes;
}

Axes without(Axes axes, const Axes& others) {
  std::erase_if(axes, [&](int k) { return std::ranges::count(others, k) > 0; });
  return axes;
}

void StudentMixture::add(double weight, const Vector& centre, const Matrix& covariance) {
  const Matrix root = cholesky(covariance);
  const double freedom = freedom_for(centre.size());
  const auto n = static_cast<double>(centre.size());
  const double log_peak =
      std::log(weight) + log_gamma(0.5 * (freedom + n)) - log_gamma(0.5 * freedom) -
      0.5 * n * std::log(freedom * std::numbers::pi) - root.diagonal().array().log().sum();
  parts_.push_back({weight, log_peak, centre, root, inverse_of_lower(root)});
  total_ += weight;
}

Vector StudentMixture::draw(Random& random) const {
  auto part = parts_.begin();
  for (double left = random.uniform() * total_; part + 1 != parts_.end() && left > part->weight;
       ++part) {
    left -= part->weight;
  }
  const double half = 0.5 * freedom_for(part->centre.size());
  const double stretch = std::sqrt(half / random.gamma(half));
  return part->centre + stretch * multiply(part->root, random.normals(part->centre.size()));
}

double StudentMixture::log_density(const Vector& x) const {
  const double freedom = freedom_for(x.size());
  const double power = -0.5 * (freedom + static_cast<double>(x.size()));
  // The sum is kept as a multiple of its largest term.
  double largest = -HUGE_VAL;
  double multiple = 0;
  Vector offset(x.size());
  for (const Part& part : parts_) {
    offset = x - part.centre;
    const double distance = part.inverse_root.lazyProduct(offset).squaredNorm();
    const double term = part.log_peak + power * std::log(1 + distance / freedom);
    if (term > largest) {
      multiple = 1 + multiple * std::exp(std::exchange(largest, term) - term);
    } else if (term > largest - negligible_log) {
      multiple += std::exp(term - largest);
    }
  }
  return largest + std::log(multiple / total_);
}

Normaliser::Normaliser(Vector values, double effective_size, bool bends) {
  // Each piece, and each tail, is to rest on a dozen independent draws or more.
  const int pieces = std::clamp(static_cast<int>(std::sqrt(effective_size) / 3), 2, 20);
  const double outermost = -normal_quantile(std::min(12 / effective_size, 0.1));
  const double mean = values.mean();
  const double sd = std::sqrt((values.array() - mean).square().mean()) + 1e-12;
  std::sort(values.begin(), values.end());
  bool is_normal = true;
  for (int k = 0; k <= pieces; ++k) {
    const double z = outermost * (2.0 * k / pieces - 1);
    const double level = normal_cdf(z);
    const double x = values[static_cast<Eigen::Index>(level * static_cast<double>(values.size()))];
    const double error = std::sqrt(2 * std::numbers::pi * level * (1 - level) / effective_size) *
                         std::exp(0.5 * z * z);
    is_normal = is_normal && std::abs((x - mean) / sd - z) < 0.6 * significant * error;
    if (x_.empty() || x > x_.back()) {
      x_.push_back(x);
      z_.push_back(z);
    }
  }
  if (!bends || is_normal || x_.size() < 2) {
    x_ = {mean, mean + sd};
    z_ = {0, 1};
  }
  for (std::size_t k = 1; k < x_.size(); ++k) {
    log_slopes_.push_back(std::log((z_[k] - z_[k - 1]) / (x_[k] - x_[k - 1])));
  }
}

double Normaliser::forward(double x, double& log_slope) const {
  const std::size_t k = std::upper_bound(x_.begin() + 1, x_.end() - 1, x) - x_.begin() - 1;
  log_slope += log_slopes_[k];
  return z_[k] + (x - x_[k]) * (z_[k + 1] - z_[k]) / (x_[k + 1] - x_[k]);
}

double Normaliser::backward(double z) const {
  const std::size_t k = std::upper_bound(z_.begin() + 1, z_.end() - 1, z) - z_.begin() - 1;
  return x_[k] + (z - z_[k]) * (x_[k + 1] - x_[k]) / (z_[k + 1] - z_[k]);
}

TrainingDraws::TrainingDraws(Matrix draws, double size, std::vector<double> densities, bool bends)
    : x(std::move(draws)), effective_size(size), z(x), log_densities(std::move(densities)) {
  std::vector<Normaliser> own;
  Vector log_slopes = Vector::Zero(x.cols());
  for (Eigen::Index k = 0; k < x.rows(); ++k) {
    const Normaliser& normaliser = own.emplace_back(x.row(k).transpose(), effective_size, bends);
    for (Eigen::Index j = 0; j < x.cols(); ++j) {
      z(k, j) = normaliser.forward(x(k, j), log_slopes[j]);
    }
  }
  std::ranges::transform(log_densities, log_slopes, log_densities.begin(), std::minus());
  normalisers = std::make_shared<const std::vector<Normaliser>>(std::move(own));
  const Matrix covariance = covariance_of(z);
  const Vector inverse_sd = (covariance.diagonal().array() + 1e-200).rsqrt();
  correlation = inverse_sd.asDiagonal() * covariance * inverse_sd.asDiagonal();
}

double TrainingDraws::flattery(double complexity) const {
  return complexity /
         std::max(effective_size, static_cast<double>(x.cols()) / most_local_autocorrelation);
}

ShrunkenCovariance::ShrunkenCovariance(const TrainingDraws& training, const Matrix& information) {
  // The information is a safe one, which errs on the high side by up to this factor.
  constexpr double most_scale = 2;
  const Matrix root = cholesky(information);
  const Matrix own = covariance_of(training.x);
  Matrix whitened = multiply(root.transpose(), multiply(own, root));
  Vector variances = whitened.diagonal();
  std::sort(variances.begin(), variances.end());
  const double scale = std::clamp(variances[variances.size() / 2], 1.0, most_scale);
  whitened.diagonal().array() -= scale;
  const auto n = static_cast<double>(own.rows());
  const double noise = scale * scale * n * (n + 1) / training.effective_size;
  trust = std::clamp(1 - noise / whitened.squaredNorm(), 0.0,
                     training.effective_size / (training.effective_size + n));
  covariance = trust * own + (1 - trust) * scale * inverse_of_positive(information);
}

FittedDensity::FittedDensity(const TrainingDraws& training, const ShrunkenCovariance& shrunken) {
  const Eigen::Index n = training.x.rows();
  // The normaliser of this pair of values changes nothing.
  normalisers_ = std::make_shared<const std::vector<Normaliser>>(
      n, Normaliser(Eigen::Vector2d(-1, 1), training.effective_size, false));
  factors_.push_back({all_axes(n)});
  factors_.back().mixture.add(1, training.x.rowwise().mean(), shrunken.covariance);
  complexity_ = static_cast<double>(n) * (1 + 0.5 * shrunken.trust * static_cast<double>(n + 1));
}

FittedDensity::FittedDensity(const TrainingDraws& training, const std::vector<Axes>& groups,
                             Axes given, Random& random, bool independent)
    : normalisers_(training.normalisers) {
  for (const Axes& axes : groups) {
    Factor& factor = factors_.emplace_back(
        Factor{axes, independent ? Axes() : closest_axes(training, axes, given)});
    Matrix residuals = training.z(axes, Eigen::indexing::all);
    if (!factor.given.empty()) {
      const Matrix others = training.z(factor.given, Eigen::indexing::all);
      const Matrix centred = others.colwise() - others.rowwise().mean();
      factor.slopes = multiply(multiply(residuals, centred.transpose()),
                               inverse_of_positive(multiply(centred, centred.transpose())));
      residuals -= multiply(factor.slopes, others);
    }
    factor.mixture = fit_student_mixture(
        residuals,
        std::ssize(axes) == training.z.rows() ? training.log_densities : std::vector<double>(),
        training.effective_size, random);
    complexity_ +=
        static_cast<double>(factor.slopes.size()) +
        0.5 * static_cast<double>(factor.mixture.size() * axes.size() * (axes.size() + 3));
    given.insert(given.end(), axes.begin(), axes.end());
  }
}

FittedDensity::FittedDensity(const TrainingDraws& training, const std::vector<double>& densities,
                             std::shared_ptr<const Ridge> ridge, Random& random)
    : FittedDensity(straightened(training, densities, *ridge), {all_axes(training.x.rows())}, {},
                    random) {
  complexity_ += ridge->complexity();
  ridge_ = std::move(ridge);
}

FittedDensity fit_all_axes(const TrainingDraws& training, const std::vector<double>& densities,
                           const std::shared_ptr<const Ridge>& ridge, const Matrix& information,
                           Random& random) {
  constexpr Eigen::Index judged_draws = 300;
  const std::vector<Axes> axes = {all_axes(training.x.rows())};
  std::vector<FittedDensity> fits;
  fits.emplace_back(training, axes, Axes(), random);
  fits.emplace_back(TrainingDraws(training.x, training.effective_size, densities, false), axes,
                    Axes(), random);
  fits.emplace_back(training, ShrunkenCovariance(training, information));
  if (ridge) {
    fits.emplace_back(training, densities, ridge, random);
  }
  const Matrix judged =
      training.x(Eigen::indexing::all,
                 Eigen::seq(0, training.x.cols() - 1, training.x.cols() / judged_draws + 1));
  std::vector<double> scores;
  for (const FittedDensity& fit : fits) {
    double& score = scores.emplace_back(-training.flattery(fit.complexity()));
    for (const auto& x : judged.colwise()) {
      score += fit.log_density(x) / static_cast<double>(judged.cols());
    }
  }
  return std::move(fits[std::ranges::max_element(scores) - scores.begin()]);
}

Vector FittedDensity::trend(const Factor& factor, const Vector& x) const {
  Vector sum = Vector::Zero(std::ssize(factor.axes));
  double ignored = 0;
  for (int k = 0; k < std::ssize(factor.given); ++k) {
    sum += factor.slopes.col(k) *
           (*normalisers_)[factor.given[k]].forward(x[factor.given[k]], ignored);
  }
  return sum;
}

void FittedDensity::draw(Random& random, Vector& x) const {
  for (const Factor& factor : factors_) {
    const Vector z = factor.mixture.draw(random) + trend(factor, x);
    for (int k = 0; k < z.size(); ++k) {
      x[factor.axes[k]] = (*normalisers_)[factor.axes[k]].backward(z[k]);
    }
  }
  if (ridge_) {
    x = ridge_->bend(x);
  }
}

double FittedDensity::log_density(const Vector& x) const {
  return ridge_ ? log_of_factors(ridge_->straighten(x)) + ridge_->log_jacobian(x)
                : log_of_factors(x);
}

double FittedDensity::log_of_factors(const Vector& x) const {
  double sum = 0;
  for (const Factor& factor : factors_) {
    Vector residual = trend(factor, x);
    for (int k = 0; k < residual.size(); ++k) {
      residual[k] = (*normalisers_)[factor.axes[k]].forward(x[factor.axes[k]], sum) - residual[k];
    }
    sum += factor.mixture.log_density(residual);
  }
  return sum;
}

}  // namespace augspec
