// Sampling a model with the paper's free continuum. Its levels are drawn given the augmented data
// of Table 1. They cannot be tempered, so the chains start from the prior and warm themselves up.
#pragma once

#include "src/sample/sampler.hpp"

namespace augspec {

/// Points of the prior, and a first proposal, in place of a tempered population.
Task stay_at_prior(Session& session, Population& population);

/// Moves the other parameters as the default sampler does, and then the levels.
class ContinuumSampler final : public ChainSampler {
 public:
  ContinuumSampler(Session& session, const Population& population);

  double adapt() override;
  [[nodiscard]] const kernels::Program& iteration() const override { return iteration_; }

 private:
  kernels::Program iteration_;
};

}  // namespace augspec
