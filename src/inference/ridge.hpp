// A thin, bent ridge, such as two continua make when one can stand in for the other. The data fix
// some axes, the stiff ones, once the others are given. Those others, the loose ones, tell where
// on the ridge a point lies.
#pragma once

#include "src/inference/target.hpp"

namespace augspec {

class Ridge {
 public:
  /// In more dimensions the draws are too few for a polynomial of a useful degree.
  static constexpr int most_axes = 16;

  /// From draws as [axis][draw], and the information at some of them. Null if no axis is stiff.
  static std::shared_ptr<const Ridge> fit(const Matrix& points,
                                          std::span<const Matrix> informations);

  [[nodiscard]] const Axes& stiff() const { return stiff_; }
  [[nodiscard]] const Axes& loose() const { return loose_; }
  /// How many numbers were fitted.
  [[nodiscard]] double complexity() const;

  /// Replaces each stiff axis by its offset from the ridge.
  [[nodiscard]] Vector straighten(Vector x) const;
  /// Of that map.
  [[nodiscard]] double log_jacobian(const Vector& x) const;
  /// The inverse. An axis that would lie outside its prior is NaN.
  [[nodiscard]] Vector bend(Vector y) const;

 private:
  /// A product of powers of the loose axes: an earlier one of these, times one more axis.
  struct Monomial {
    int parent, axis, degree;
  };

  /// A ridge is smooth in the priors' own coordinates, and the probit kinks it near their bounds.
  /// So this gives an axis as its share of the prior, unless the draws lie too far out for that.
  [[nodiscard]] double level(int axis, double x) const;
  /// Of the loose axes' levels, once they are centred and scaled.
  [[nodiscard]] Vector monomials(const Vector& x) const;
  /// What predicts the stiff axis with this number: the earlier ones' offsets in `y`, alone and
  /// times each loose axis, and then the monomials.
  [[nodiscard]] Vector predictors(const Vector& monomials, const Vector& y, int number) const;
  [[nodiscard]] double height(const Vector& monomials, const Vector& y, int number) const;
  void list_monomials(Eigen::Index most);
  void fit_heights(Matrix points);

  Axes stiff_, loose_;
  Eigen::Array<bool, Eigen::Dynamic, 1> by_share_;  ///< By axis.
  Vector centre_, scale_;                           ///< Of the loose axes' levels.
  std::vector<Monomial> monomials_;
  std::vector<Vector> coefficients_;  ///< By stiff axis, for as many of its predictors as help.
};

}  // namespace augspec
