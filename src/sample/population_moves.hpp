// One stage of tempering: weighing a population of points, resampling it, and moving it.
#pragma once

#include "src/sample/proposals.hpp"

namespace augspec {

/// A population as it stood at one power of the likelihood.
struct Stage {
  double power = 0;
  Cloud values, positions;
  std::vector<double> log_likelihood;
  /// The log of the likelihood's mean under the prior, at that power, as the stages so far have
  /// estimated it; and the variance that this would have if each had mixed fully.
  double log_evidence = 0, variance = 0;
};

/// What the stages at a low power leave to all the later ones.
struct Frame {
  std::vector<kernels::Warp> warps;
  MixtureFit broad;  ///< Fitted to the last of those stages.
};

/// Each of the session's lanes is a point. The background rates are integrated out, and a
/// surrogate, where there is one, stands for the problem.
class PopulationMoves {
 public:
  PopulationMoves(Session& session, Frame& frame);

  /// Starts from the prior, at a power of zero.
  Task start();
  /// Starts from a stage of a similar problem. `usable` tells whether its points carried over.
  Task adopt(const Stage& stage, bool& usable);
  /// Raises the power, by as much as the points bear and at most to `limit`.
  Task advance(double limit);
  /// Moves until each point has had, on average, `jumps` independent draws or their worth in walks.
  /// Positions on the way go to `paths`, unless it is null.
  Task mix(double jumps, Cloud* paths);

  [[nodiscard]] double power() const { return session_.state().control->power; }
  [[nodiscard]] Stage stage() const;
  /// Whether the stages ran out, so that the last took all the rise that was left.
  [[nodiscard]] bool was_capped() const;
  /// A move of all the parameters at once.
  [[nodiscard]] const kernels::Program& move() const { return move_; }
  [[nodiscard]] Proposals& proposals() { return proposals_; }

 private:
  Task evaluate_values();
  void reweigh(std::span<const double> weights);

  Session& session_;
  Frame& frame_;
  kernels::Program evaluation_, move_, cycle_, scan_;
  Proposals proposals_;
  int stages_ = 0;
  double log_evidence_ = 0, variance_ = 0;
};

}  // namespace augspec
