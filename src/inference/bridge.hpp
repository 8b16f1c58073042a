// The evidence by bridge sampling (Meng & Wong 1996), between the chains' draws and a density that
// is fitted to them.
#pragma once

#include "src/inference/general_sampler.hpp"

namespace augspec {

struct BridgeEstimate {
  double log_evidence = NAN, error = NAN;
  /// The tail of the weights of the fitted density's own draws (Vehtari et al. 2024). Above 0.7 it
  /// misses a part of the posterior.
  double pareto_k = NAN;
};

/// The warm-up's last round and the first half of the draws are fitted, and the second half
/// bridged.
BridgeEstimate estimate_by_bridge(const GeneralSampler& sampler, Random random,
                                  const Heartbeat& heartbeat);

}  // namespace augspec
