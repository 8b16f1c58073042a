// Climbing to a mode by Fisher scoring, damped as Levenberg and Marquardt's method is.
#pragma once

#include <functional>

#include "src/math/matrices.hpp"

namespace augspec {

/// Its value and, where they are asked for, its gradient and a positive stand-in for minus its
/// Hessian.
using Objective = std::function<double(const Vector&, Vector*, Matrix*)>;

struct ScoringOptions {
  int most_steps = 100;
  double tolerance = 0.01;  ///< On the gain that is still to be had.
  double longest_step = HUGE_VAL;
  Vector lo = {}, hi = {};  ///< Empty for no bounds.
  std::function<void(const Vector&, double)> on_step = {};
};

struct Summit {
  Vector x;
  double height = -HUGE_VAL;
  Matrix information = {};
  int steps = 0;
  bool converged = false;
};

Summit score_upward(const Objective& objective, Vector start, const ScoringOptions& options);

}  // namespace augspec
