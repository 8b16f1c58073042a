// A target that evaluates a batch of points on a back end: on a CPU's lanes, or on a GPU.
#pragma once

#include "src/run/workbench.hpp"
#include "src/target/spectral_target.hpp"

namespace augspec {

/// For a problem that the kernels can take. Single points still go through the model's graph.
class LaneTarget : public SpectralTarget {
 public:
  /// `backend` must outlive it.
  LaneTarget(const Problem& problem, const kernels::Backend& backend, kernels::Precision precision);
  LaneTarget(const LaneTarget& other)
      : SpectralTarget(other), backend_(other.backend_), setup_(other.setup_) {}

  [[nodiscard]] std::unique_ptr<Target> clone() const override {
    return std::make_unique<LaneTarget>(*this);
  }

  /// The gradients hold the background's rates at their peak.
  Vector log_likelihoods(const Matrix& points, Matrix* gradients) override;

 private:
  const kernels::Backend& backend_;
  kernels::Setup setup_;
  std::optional<Workbench> bench_;  ///< With lanes for the last batch.
};

}  // namespace augspec
