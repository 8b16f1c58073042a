// Judging a target's quick likeness, and teaching one to a slow target.
#pragma once

#include "src/inference/mode_search.hpp"

namespace augspec {

/// How far the likeness moves a mode, in standard deviations.
double likeness_error(Target& target, const Summit& mode);

/// The points at which a slow target has been evaluated, from which it learns.
class TrueCalls {
 public:
  void add(const Vector& point) { points_.push_back(point); }
  /// Evaluates the true density at up to `count` of the `candidates`: those that are farthest from
  /// the points so far. Returns by how much the likeness missed most of them, in the logarithm.
  double call_farthest(const Target& target, const Matrix& candidates, int count,
                       const Heartbeat& heartbeat);
  /// It keeps as many of the points as an emulator can take.
  void teach(Target& target);

 private:
  std::vector<Vector> points_;
};

}  // namespace augspec
