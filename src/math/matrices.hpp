// Dense linear algebra. Eigen's products and decompositions compile slowly, so only one file has
// them.
#pragma once

#include <Eigen/Core>

namespace augspec {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;

Matrix multiply(const Eigen::Ref<const Matrix>& a, const Eigen::Ref<const Matrix>& b);
/// The x of a x = b, for a square a.
Matrix solve(const Matrix& a, const Matrix& b);

/// Of the columns, about their mean.
Matrix covariance_of(const Matrix& points);

// These take symmetric matrices, and treat a direction that rounding has made zero or negative as a
// very small one.

/// The lower triangular L of L L' = a.
Matrix cholesky(const Matrix& a);
Matrix inverse_of_positive(const Matrix& a);
Matrix matrix_power(const Matrix& a, double power);
double largest_eigenvalue(const Matrix& a);

bool is_positive_definite(const Matrix& a);
Matrix inverse_of_lower(const Matrix& lower);
/// The x of a x = b, for a positive definite a.
Vector solve_positive(const Matrix& a, const Vector& b);

/// Up to `most` orthonormal columns that span the columns of `a` best, leaving out those whose
/// singular value is below `least`. There is at least one.
Matrix leading_directions(const Matrix& a, int most, double least);

}  // namespace augspec
