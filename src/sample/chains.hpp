// A problem's Markov chains on the kernels: starting them, moving them, and keeping their draws.
#pragma once

#include "src/sample/sampler.hpp"
#include "src/sample/trace.hpp"

namespace augspec {

class Chains {
 public:
  Chains(Session& session, const Population& population, const SampleOptions& options);

  /// Puts the chains on points of the population, spread evenly over it.
  Task start();
  /// Iterations that are discarded, in rounds of growing length that each end with a tuning.
  Task burn_in();
  /// Adds draws to the trace.
  Task extend(int draws) { return trace_.extend(session_, sampler_->iteration(), draws); }
  /// Chains that stick have found a place that the proposals neglect. This refits the proposals to
  /// the draws so far, which then count as warm-up, and burns in again.
  Task restart();

  [[nodiscard]] const Trace& trace() const { return trace_; }
  /// The iterations that were discarded.
  [[nodiscard]] int warmup() const { return warmup_; }
  /// A guess, in iterations.
  [[nodiscard]] double autocorrelation() const { return autocorrelation_; }
  /// Many chains start in this many groups, each from one point, for the nested R-hat. 0 for none.
  [[nodiscard]] int groups() const;

 private:
  void learn_from_draws();

  Session& session_;
  const Population& population_;
  const SampleOptions& options_;
  std::unique_ptr<ChainSampler> sampler_;
  Trace trace_;
  Cloud training_;  ///< The warm-up's paths and the discarded draws.
  double autocorrelation_ = 1;
  int warmup_ = 0;
};

}  // namespace augspec
