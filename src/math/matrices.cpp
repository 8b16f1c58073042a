#include "src/math/matrices.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <Eigen/LU>

namespace augspec {
namespace {

/// Below this share of the largest, an eigenvalue is rounding.
constexpr double least_eigenvalue = 1e-14;

}  // namespace

Matrix multiply(const Eigen::Ref<const Matrix>& a, const Eigen::Ref<const Matrix>& b) {
  return b.cols() == 1 ? Matrix(a * b.col(0)) : Matrix(a * b);
}

Matrix solve(const Matrix& a, const Matrix& b) {
  return a.partialPivLu().solve(b);
}

Matrix covariance_of(const Matrix& points) {
  const Matrix offsets = points.colwise() - points.rowwise().mean();
  return multiply(offsets, offsets.transpose()) /
         std::max(static_cast<double>(points.cols()) - 1, 1.0);
}

Matrix cholesky(const Matrix& a) {
  Matrix lifted = a;
  for (double lift = least_eigenvalue; lift < 1e3; lift *= 100) {
    const Eigen::LLT<Matrix> root(lifted);
    if (root.info() == Eigen::Success && root.matrixLLT().allFinite()) {
      return root.matrixL();
    }
    lifted.diagonal() = a.diagonal().array().abs() * (1 + lift) + 1e-200;
  }
  return Matrix::Identity(a.rows(), a.cols());
}

bool is_positive_definite(const Matrix& a) {
  return a.allFinite() && Eigen::LLT<Matrix>(a).info() == Eigen::Success;
}

Matrix inverse_of_lower(const Matrix& lower) {
  return lower.triangularView<Eigen::Lower>().solve(Matrix::Identity(lower.rows(), lower.cols()));
}

Matrix inverse_of_positive(const Matrix& a) {
  const Matrix half = inverse_of_lower(cholesky(a));
  return multiply(half.transpose(), half);
}

Vector solve_positive(const Matrix& a, const Vector& b) {
  const Matrix root = cholesky(a);
  return root.transpose().triangularView<Eigen::Upper>().solve(
      root.triangularView<Eigen::Lower>().solve(b));
}

Matrix matrix_power(const Matrix& a, double power) {
  const Eigen::SelfAdjointEigenSolver<Matrix> parts(a);
  const Vector powers = parts.eigenvalues()
                            .array()
                            .max(least_eigenvalue * parts.eigenvalues().maxCoeff() + 1e-200)
                            .pow(power);
  return multiply(parts.eigenvectors() * powers.asDiagonal(), parts.eigenvectors().transpose());
}

double largest_eigenvalue(const Matrix& a) {
  return Eigen::SelfAdjointEigenSolver<Matrix>(a, Eigen::EigenvaluesOnly).eigenvalues().maxCoeff();
}

Matrix leading_directions(const Matrix& a, int most, double least) {
  // Gram and Schmidt, on the column that is worst served so far, find a space with room to spare.
  Matrix rest = a;
  Matrix space = Matrix::Identity(
      a.rows(), std::min<Eigen::Index>({2 * Eigen::Index{most}, a.rows(), a.cols()}));
  Eigen::Index found = 0;
  for (Eigen::Index worst = 0; found < space.cols() && rest.norm() > 0.1 * least; ++found) {
    rest.colwise().squaredNorm().maxCoeff(&worst);
    space.col(found) = rest.col(worst).normalized();
    for (Eigen::Index k = 0; k < rest.cols(); ++k) {
      rest.col(k) -= space.col(found).dot(rest.col(k)) * space.col(found);
    }
  }
  space.conservativeResize(Eigen::NoChange, std::max<Eigen::Index>(found, 1));
  const Matrix scores = multiply(space.transpose(), a);
  const Eigen::SelfAdjointEigenSolver<Matrix> parts(multiply(scores, scores.transpose()));
  const Eigen::Index kept =
      std::clamp<Eigen::Index>((parts.eigenvalues().array() > least * least).count(), 1, most);
  return multiply(space, parts.eigenvectors().rightCols(kept).rowwise().reverse());
}

}  // namespace augspec
