#include "src/inference/ridge.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "src/inference/densities.hpp"
#include "src/math/special.hpp"

namespace augspec {
namespace {

/// An axis is stiff if the others pin it down to this share of its spread. A mixture of a few parts
/// can follow a ridge that is thicker.
constexpr double stiff_share = 0.2;
constexpr int highest_degree = 5;
constexpr Eigen::Index most_monomials = 130, draws_per_monomial = 6, most_ridge_draws = 3000;
/// A polynomial runs wild far from its draws, so it is held at this many standard deviations.
constexpr double polynomial_reach = 4;
/// Beyond this, shares of the prior lose their digits.
constexpr double furthest_for_shares = 5.5;
/// Neighbouring draws are alike, so they are held out for testing in this many long stretches.
constexpr Eigen::Index held_stretches = 8;

/// The stiffest comes last. Each is judged with those after it free to follow.
Axes find_stiff_axes(const Vector& variances, std::vector<Matrix> informations) {
  Axes stiff;
  while (std::ssize(stiff) + 1 < variances.size()) {
    Eigen::ArrayXd log_stiffness = variances.array().max(1e-300).log();
    for (const Matrix& information : informations) {
      log_stiffness += information.diagonal().array().max(1e-300).log() /
                       static_cast<double>(informations.size());
    }
    log_stiffness(stiff).setConstant(-HUGE_VAL);
    Eigen::Index axis = 0;
    if (!(log_stiffness.maxCoeff(&axis) > -2 * std::log(stiff_share))) {
      break;
    }
    stiff.insert(stiff.begin(), static_cast<int>(axis));
    for (Matrix& information : informations) {
      const Vector column = information.col(axis);
      information -= column.lazyProduct(column.transpose()) / column[axis];
    }
  }
  return stiff;
}

/// Least squares on the first predictors, with as many of `counts` as predict unseen draws best.
/// `rows` has the predictors and then the response, as [row][draw].
Vector fit_best_count(const Matrix& rows, std::span<const Eigen::Index> counts) {
  const Eigen::Index response = rows.rows() - 1;
  std::array<std::vector<Eigen::Index>, 2> draws;
  for (Eigen::Index k = 0; k < rows.cols(); ++k) {
    draws.at(k * held_stretches / rows.cols() % 2).push_back(k);
  }
  std::array<Matrix, 2> halves;
  std::array<Matrix, 2> products;
  for (const int side : {0, 1}) {
    halves.at(side) = rows(Eigen::indexing::all, draws.at(side));
    products.at(side) = multiply(halves.at(side), halves.at(side).transpose());
  }
  const auto solve_for = [&](const Matrix& sums, Eigen::Index count) {
    Matrix normal = sums.topLeftCorner(count, count);
    normal.diagonal() *= 1 + 1e-8;  // repeated draws can leave it singular
    return solve_positive(normal, sums.col(response).head(count));
  };
  // The mean root of the errors heeds the bulk more than a few draws in a tail.
  const auto error = [&](Eigen::Index count) {
    double sum = 0;
    for (const int side : {0, 1}) {
      const Matrix& unseen = halves.at(1 - side);
      sum += (multiply(solve_for(products.at(side), count).transpose(), unseen.topRows(count)) -
              unseen.row(response))
                 .array()
                 .abs()
                 .sqrt()
                 .sum();
    }
    return sum;
  };
  std::vector<double> errors;
  std::ranges::transform(counts, std::back_inserter(errors), error);
  return solve_for(products[0] + products[1],
                   counts[std::ranges::min_element(errors) - errors.begin()]);
}

}  // namespace

std::shared_ptr<const Ridge> Ridge::fit(const Matrix& points,
                                        std::span<const Matrix> informations) {
  if (points.rows() > most_axes) {
    return nullptr;
  }
  const Vector variances = covariance_of(points).diagonal();
  const auto ridge = std::make_shared<Ridge>();
  ridge->stiff_ = find_stiff_axes(variances, {informations.begin(), informations.end()});
  if (ridge->stiff_.empty()) {
    return nullptr;
  }
  ridge->loose_ = without(all_axes(points.rows()), ridge->stiff_);
  ridge->by_share_ = points.cwiseAbs().rowwise().maxCoeff().array() < furthest_for_shares;
  const Matrix levels = Matrix::NullaryExpr(
      std::ssize(ridge->loose_), points.cols(), [&](Eigen::Index k, Eigen::Index draw) {
        return ridge->level(ridge->loose_[k], points(ridge->loose_[k], draw));
      });
  ridge->centre_ = levels.rowwise().mean();
  ridge->scale_ = covariance_of(levels).diagonal().cwiseMax(1e-200).cwiseSqrt();
  const Matrix some = points(
      Eigen::indexing::all, Eigen::seq(0, points.cols() - 1, points.cols() / most_ridge_draws + 1));
  ridge->list_monomials(std::min(most_monomials, some.cols() / draws_per_monomial));
  ridge->fit_heights(some);
  return ridge;
}

/// Whole degrees, and at least the first.
void Ridge::list_monomials(Eigen::Index most) {
  monomials_ = {{0, 0, 0}};
  for (int degree = 1, first = 0; degree <= highest_degree; ++degree) {
    const auto end = static_cast<int>(monomials_.size());
    for (int parent = std::exchange(first, end); parent < end; ++parent) {
      for (int axis = monomials_[parent].axis; axis < std::ssize(loose_); ++axis) {
        monomials_.push_back({parent, axis, degree});
      }
    }
    if (degree > 1 && std::ssize(monomials_) > most) {
      monomials_.resize(end);
      return;
    }
  }
}

void Ridge::fit_heights(Matrix points) {
  Matrix powers(monomials_.size(), points.cols());
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    powers.col(k) = monomials(points.col(k));
  }
  for (int number = 0; number < std::ssize(stiff_); ++number) {
    for (double& x : points.row(stiff_[number])) {
      x = level(stiff_[number], x);
    }
    const Eigen::Index of_offsets = number * (1 + std::ssize(loose_));
    Matrix rows(of_offsets + powers.rows() + 1, points.cols());
    for (Eigen::Index k = 0; k < points.cols(); ++k) {
      rows.col(k) << predictors(powers.col(k), points.col(k), number), points(stiff_[number], k);
    }
    std::vector<Eigen::Index> counts;
    for (int degree = 1; degree <= monomials_.back().degree; ++degree) {
      counts.push_back(of_offsets +
                       (std::ranges::upper_bound(monomials_, degree, {}, &Monomial::degree) -
                        monomials_.begin()));
    }
    const Vector& own = coefficients_.emplace_back(fit_best_count(rows, counts));
    points.row(stiff_[number]) -= multiply(own.transpose(), rows.topRows(own.size()));
  }
}

double Ridge::complexity() const {
  Eigen::Index count = 0;
  for (const Vector& own : coefficients_) {
    count += own.size();
  }
  return static_cast<double>(count);
}

double Ridge::level(int axis, double x) const {
  return by_share_[axis] ? normal_cdf(x) : x;
}

Vector Ridge::monomials(const Vector& x) const {
  Vector scaled(loose_.size());
  for (Eigen::Index k = 0; k < scaled.size(); ++k) {
    scaled[k] = std::clamp((level(loose_[k], x[loose_[k]]) - centre_[k]) / scale_[k],
                           -polynomial_reach, polynomial_reach);
  }
  Vector powers = Vector::Ones(std::ssize(monomials_));
  for (Eigen::Index k = 1; k < powers.size(); ++k) {
    powers[k] = powers[monomials_[k].parent] * scaled[monomials_[k].axis];
  }
  return powers;
}

Vector Ridge::predictors(const Vector& monomials, const Vector& y, int number) const {
  const Eigen::Index linear = 1 + std::ssize(loose_);
  Vector all(number * linear + monomials.size());
  for (int earlier = 0; earlier < number; ++earlier) {
    all.segment(earlier * linear, linear) = y[stiff_[earlier]] * monomials.head(linear);
  }
  all.tail(monomials.size()) = monomials;
  return all;
}

double Ridge::height(const Vector& monomials, const Vector& y, int number) const {
  const Vector& own = coefficients_[number];
  return predictors(monomials, y, number).head(own.size()).dot(own);
}

Vector Ridge::straighten(Vector x) const {
  const Vector powers = monomials(x);
  for (int number = 0; number < std::ssize(stiff_); ++number) {
    const int axis = stiff_[number];
    x[axis] = level(axis, x[axis]) - height(powers, x, number);
  }
  return x;
}

double Ridge::log_jacobian(const Vector& x) const {
  double sum = 0;
  for (const int axis : stiff_) {
    sum += by_share_[axis] ? log_standard_normal(x.segment(axis, 1)) : 0;
  }
  return sum;
}

Vector Ridge::bend(Vector y) const {
  const Vector powers = monomials(y);
  for (auto number = static_cast<int>(stiff_.size()); number-- > 0;) {
    double& own = y[stiff_[number]];
    own += height(powers, y, number);
    if (by_share_[stiff_[number]]) {
      own = own > 0 && own < 1 ? normal_quantile(own) : NAN;
    }
  }
  return y;
}

}  // namespace augspec
