#include "src/inference/cut_target.hpp"

#include <algorithm>

namespace augspec {
namespace {

/// The linear shift is improved by Newton's steps until one is under this many standard deviations.
constexpr double shift_tolerance = 0.5;
constexpr int most_shift_steps = 5;

}  // namespace

CutTarget::CutTarget(const Target& whole, int cut_axes) : whole_(whole.clone()) {
  own_.z = Vector::Zero(cut_axes);
  own_.shift = Vector::Zero(whole.dimension() - cut_axes);
  own_.layout = whole.layout();
  std::erase_if(own_.layout.blocks,
                [&](const Block& block) { return block.axes.back() >= own_.shift.size(); });
}

Vector CutTarget::joined(const Vector& x) const {
  Vector all(x.size() + own_.z.size());
  all << x + own_.shift, own_.z;
  return all;
}

double CutTarget::log_likelihood(const Vector& x, Vector* gradient, Matrix* information) {
  const double value = whole_->log_likelihood(joined(x), gradient, information);
  if (gradient != nullptr) {
    *gradient = (gradient->head(x.size()) - own_.shift).eval();
  }
  if (information != nullptr) {
    information->conservativeResize(x.size(), x.size());
  }
  // The prior applies at the shifted point.
  return value + log_standard_normal(x + own_.shift) - log_standard_normal(x);
}

void CutTarget::learn(std::span<const Vector> points) {
  std::vector<Vector> all;
  std::ranges::transform(points, std::back_inserter(all),
                         [&](const Vector& x) { return joined(x); });
  whole_->learn(all);
}

void CutTarget::anchor(const Vector& centre) {
  const Eigen::Index n = centre.size();
  Matrix information;
  whole_->log_density(joined(centre), &own_.gradient, &information);
  own_.gradient.conservativeResize(n);
  own_.centre = centre;
  own_.covariance = inverse_of_positive(information.topLeftCorner(n, n));
  own_.shift_by_z = -multiply(own_.covariance, information.topRightCorner(n, own_.z.size()));
}

bool CutTarget::redraw(Random& random) {
  if (own_.centre.size() == 0) {
    return false;
  }
  own_.z = random.normals(own_.z.size());
  own_.shift = multiply(own_.shift_by_z, own_.z);
  // The shift is right when the gradient at the centre is what it was for z = 0.
  double last = HUGE_VAL;
  Vector step = Vector::Zero(dimension());
  for (int k = 0; k < most_shift_steps && last > shift_tolerance * shift_tolerance; ++k) {
    Vector gradient;
    log_density(own_.centre, &gradient);
    gradient -= own_.gradient;
    const Vector next = multiply(own_.covariance, gradient);
    if (const double size = next.dot(gradient); size < last) {
      last = size;
      own_.shift += step = next;
    } else {
      own_.shift -= 0.5 * step;  // it overshot
      step *= 0.5;
    }
  }
  return true;
}

}  // namespace augspec
