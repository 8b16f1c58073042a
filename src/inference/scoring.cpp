#include "src/inference/scoring.hpp"

#include <algorithm>
#include <utility>
#include <vector>

namespace augspec {
namespace {

// The damping, as a share of the information's diagonal. With the most, a step is a millionth of
// the way along the gradient, so if that gains nothing the summit is at a kink or lost in rounding.
constexpr double first_damping = 1e-3, least_damping = 1e-12, most_damping = 1e6;
constexpr double damping_factor = 6;

/// The axes that are not held at a bound.
std::vector<int> movable_axes(const Summit& at, const Vector& gradient,
                              const ScoringOptions& options) {
  std::vector<int> axes;
  for (int k = 0; k < at.x.size(); ++k) {
    const bool held = options.lo.size() > 0 &&
                      (gradient[k] < 0 ? at.x[k] <= options.lo[k] : at.x[k] >= options.hi[k]);
    if (!held && at.information(k, k) > 0 && std::isfinite(at.information(k, k) + gradient[k])) {
      axes.push_back(k);
    }
  }
  return axes;
}

/// An axis whose step would cross a bound stops there, and the others are solved for again.
Vector damped_step(const Summit& at, const Vector& gradient, std::vector<int> axes, double damping,
                   const ScoringOptions& options) {
  Vector step = Vector::Zero(at.x.size());
  for (std::size_t before = 0; before != axes.size() && !axes.empty();) {
    before = axes.size();
    step(axes).setZero();
    Matrix system = at.information(axes, axes);
    system.diagonal() *= 1 + damping;
    Vector pull = gradient(axes);
    for (int k = 0; k < step.size(); ++k) {
      pull -= step[k] == 0 ? Vector::Zero(pull.size()) : Vector(step[k] * at.information(axes, k));
    }
    step(axes) = solve_positive(system, pull);
    std::erase_if(axes, [&](int k) {
      const double within = options.lo.size() == 0 ? step[k]
                                                   : std::clamp(step[k], options.lo[k] - at.x[k],
                                                                options.hi[k] - at.x[k]);
      return std::exchange(step[k], within) != within;
    });
  }
  return step * std::min(1.0, options.longest_step / step.cwiseAbs().maxCoeff());
}

}  // namespace

Summit score_upward(const Objective& objective, Vector start, const ScoringOptions& options) {
  Summit at = {std::move(start)};
  Vector gradient;
  double damping = first_damping;
  at.height = objective(at.x, &gradient, &at.information);
  for (int idle = 0; std::isfinite(at.height) && !at.converged && at.steps < options.most_steps;
       ++at.steps) {
    if (options.on_step) {
      options.on_step(at.x, at.height);
    }
    const std::vector<int> axes = movable_axes(at, gradient, options);
    if (axes.empty() ||
        0.5 * gradient(axes).dot(solve_positive(at.information(axes, axes), gradient(axes))) <
            options.tolerance) {
      at.converged = true;
      break;
    }
    for (;; damping *= damping_factor) {
      Vector trial = at.x + damped_step(at, gradient, axes, damping, options);
      trial = options.lo.size() == 0 ? trial : trial.cwiseMax(options.lo).cwiseMin(options.hi);
      if (const double gain = objective(trial, nullptr, nullptr) - at.height; gain > 0) {
        at.x = trial;
        at.height = objective(at.x, &gradient, &at.information);
        damping = std::max(damping / damping_factor, least_damping);
        // Along a flat valley the promised gain never comes.
        idle = gain < 0.1 * options.tolerance ? idle + 1 : 0;
        at.converged = idle == 5;
        break;
      }
      if (damping > most_damping) {
        at.converged = true;
        break;
      }
    }
  }
  return at;
}

}  // namespace augspec
