// The moves that follow the gradient: glides, Langevin runs and slides.
#include <algorithm>

#include "src/inference/mover.hpp"

namespace augspec {
namespace {

/// A slide is there to reach what the fits have missed, so more of its moves are random walks.
constexpr double independent_slides = 0.4;
/// A glide's is near the best for leapfrog steps. A Langevin run turns back at each refusal.
constexpr double wanted_glide_acceptance = 0.75;
constexpr double wanted_langevin_acceptance = 0.65;
/// The correlation of a Langevin run's direction from one step to the next.
constexpr double persistence = 0.95;

Vector solve_lower(const Matrix& lower, const Vector& b) {
  return lower.triangularView<Eigen::Lower>().solve(b);
}

Vector solve_transposed(const Matrix& lower, const Vector& b) {
  return lower.transpose().triangularView<Eigen::Upper>().solve(b);
}

/// The log density with its derivatives.
struct Slopes {
  Vector gradient;
  Matrix information;
  double log_density;

  Slopes(Target& target, const Vector& x)
      : log_density(target.log_density(x, &gradient, &information)) {}

  [[nodiscard]] bool are_finite() const {
    return std::isfinite(log_density) && gradient.allFinite() && information.allFinite();
  }
};

/// What a Langevin step needs to know of the place where it starts.
struct Footing {
  double log_density, misfit;
  Matrix root = {};  ///< Of the metric. It is empty where no step can start.
  Vector drift = {};

  Footing(Target& target, const LangevinRun& run, double step, const Vector& x) {
    const Slopes at(target, x);
    log_density = at.log_density;
    misfit = target.misfit();
    if (at.are_finite()) {
      root = cholesky(at.information(run.axes, run.axes) + Matrix(run.stiffness.asDiagonal()));
      drift = 0.5 * step * step * solve_transposed(root, solve_lower(root, at.gradient(run.axes)));
    }
  }

  [[nodiscard]] double log_determinant() const { return root.diagonal().array().log().sum(); }
};

/// The proposal for the `stiff` axes, from a start near the ridge. It is empty if there is none.
StudentMixture landing_from(Target& target, const Axes& stiff, Vector x) {
  // A step of up to seven standard deviations ends well enough, since the ridge is thin.
  constexpr double last_squared_step = 50;
  constexpr int most_steps = 4;
  StudentMixture landing;
  for (int k = 1; landing.size() == 0; ++k) {
    const Slopes at(target, x);
    if (!at.are_finite()) {
      break;
    }
    const Matrix covariance = inverse_of_positive(at.information(stiff, stiff));
    const Vector step = covariance.lazyProduct(at.gradient(stiff));
    x(stiff) += step / std::max(step.lpNorm<Eigen::Infinity>(), 1.0);
    if (k == most_steps || step.dot(at.gradient(stiff)) < last_squared_step) {
      landing.add(1, x(stiff), covariance);
    }
  }
  return landing;
}

}  // namespace

void Mover::glide() {
  const Glide& glide = moves_.glide;
  const double step = glide.draw_step(random_) *
                      (walker_.findings ? std::exp(walker_.findings->glide.log_factor) : 1);
  const int leaps = glide.draw_leaps(random_);
  Vector momentum = random_.normals(std::ssize(glide.axes));
  const double kinetic = 0.5 * momentum.squaredNorm();
  trial_ = walker_.x;
  Vector gradient;
  double log_density = target_.log_density(trial_, &gradient);
  for (int leap = 0; std::isfinite(log_density); ++leap) {
    const Vector force = gradient(glide.axes);
    momentum +=
        (leap == 0 || leap == leaps ? 0.5 : 1) * step * glide.root.transpose().lazyProduct(force);
    if (leap == leaps) {
      break;
    }
    trial_(glide.axes) += step * multiply(glide.root, momentum);
    log_density = target_.log_density(trial_, &gradient);
  }
  const double correction = kinetic - 0.5 * momentum.squaredNorm();
  const double error = log_density - walker_.log_density + correction;
  if (is_in_order(target_.layout(), trial_)) {
    decide(log_density, correction);
  }
  // The step is tuned on the energy alone, since a smaller one would not help a glide that ends
  // out of order.
  if (walker_.findings && walker_.findings->tunes_steps) {
    walker_.findings->glide.add(error, wanted_glide_acceptance);
  }
}

/// A step from x with the noise u ends at x', whose own step would lead back with the noise u'.
/// That map is its own inverse, so Metropolis' rule applies; and -u' then carries straight on.
void Mover::run_langevin() {
  const LangevinRun& run = moves_.langevin;
  const double step = run.step * (0.6 + 0.8 * random_.uniform()) *
                      (walker_.findings ? std::exp(walker_.findings->langevin.log_factor) : 1);
  // From a random order the members may pass one another freely, and are sorted at the end.
  shuffle_members(target_.layout(), random_, walker_.x);
  Footing here(target_, run, step, walker_.x);
  Vector noise = random_.normals(std::ssize(run.axes));
  for (int k = 0; k < LangevinRun::steps && here.root.size() > 0; ++k) {
    const Vector stride = here.drift + step * solve_transposed(here.root, noise);
    trial_ = walker_.x;
    trial_(run.axes) += stride;
    Footing there(target_, run, step, trial_);
    Vector onward;
    double log_ratio = -HUGE_VAL;
    if (there.root.size() > 0) {
      onward = there.root.transpose().lazyProduct(stride + there.drift) / step;
      log_ratio = there.log_density - here.log_density + there.log_determinant() -
                  here.log_determinant() + 0.5 * (noise.squaredNorm() - onward.squaredNorm());
    }
    if (walker_.findings && walker_.findings->tunes_steps) {
      walker_.findings->langevin.add(log_ratio, wanted_langevin_acceptance);
    }
    if (std::log(random_.uniform()) < log_ratio) {
      move_to_trial(there.log_density, there.misfit);
      here = std::move(there);
      noise = onward;
    } else {
      noise = -noise;
    }
    noise = persistence * noise +
            std::sqrt(1 - persistence * persistence) * random_.normals(noise.size());
  }
  put_in_order(target_.layout(), walker_.x);
}

void Mover::slide() {
  const Slide& slide = moves_.slide;
  const Ridge& ridge = *slide.ridge;
  // Carries `from` to the loose axes of `to`, at the same offsets from the ridge.
  const auto carried = [&](const Vector& from, const Vector& to) {
    Vector y = ridge.straighten(from);
    y(ridge.loose()) = to(ridge.loose());
    const Vector x = ridge.bend(y);
    return Vector(x.array().isNaN().select(from, x));
  };
  trial_ = walker_.x;
  double correction = 0;
  if (slide.fitted && random_.uniform() < independent_slides) {
    slide.fitted->draw(random_, trial_);
    correction = slide.fitted->log_density(walker_.x) - slide.fitted->log_density(trial_);
  } else {
    trial_(ridge.loose()) += random_walk(slide.root);
  }
  const StudentMixture onward = landing_from(target_, ridge.stiff(), carried(walker_.x, trial_));
  if (onward.size() == 0) {
    return;
  }
  trial_(ridge.stiff()) = onward.draw(random_);
  if (!is_in_order(target_.layout(), trial_)) {
    return;
  }
  const double log_density = target_.log_density(trial_);
  const double misfit = target_.misfit();
  const StudentMixture back = landing_from(target_, ridge.stiff(), carried(trial_, walker_.x));
  if (back.size() > 0 &&
      std::log(random_.uniform()) < log_density - walker_.log_density + correction +
                                        back.log_density(walker_.x(ridge.stiff())) -
                                        onward.log_density(trial_(ridge.stiff()))) {
    move_to_trial(log_density, misfit);
  }
}

}  // namespace augspec
