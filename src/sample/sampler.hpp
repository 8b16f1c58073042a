// A Markov chain sampler as the driver of a run sees it: an iteration, and how to tune it.
#pragma once

#include "src/sample/tempering.hpp"

namespace augspec {

class TunedSampler {
 public:
  TunedSampler(Session& session, const Population& population, const SampleOptions& options);

  [[nodiscard]] Proposals& proposals() { return proposals_; }
  /// Learns from the moves since the last call, and may change `iteration`. Returns a guess at the
  /// autocorrelation time, in iterations.
  double adapt();
  /// It ends by recording a draw.
  [[nodiscard]] const kernels::Program& iteration() const { return iteration_; }

 private:
  double plan_pcg();
  double plan_background(int moves);

  Session& session_;
  kernels::Setup setup_;  ///< Without its surrogate, if that has proved poor.
  bool collapsed_;
  double wanted_jump_;  ///< Accepted moves between two draws.
  Proposals proposals_;
  kernels::Program iteration_;
};

}  // namespace augspec
