// The warm-up: a population of points is carried from the prior to the posterior by raising the
// likelihood's power from 0 to 1, with the background rates integrated out. It needs no starting
// values, and keeps separate modes in proportion.
#pragma once

#include "src/run/engine.hpp"
#include "src/sample/evidence.hpp"
#include "src/sample/population_moves.hpp"

namespace augspec {

/// A rough sample of the posterior, and proposals that fit it.
struct Population {
  Stage stage;
  Cloud paths;                      ///< The positions that the proposals were fitted to.
  std::vector<BlockFit> proposals;  ///< The first is over all the parameters.
  Frame frame;
  Evidence evidence;
  std::shared_ptr<const kernels::Tables> reduced;  ///< The reduced fold or surrogate, if any.
  std::string
      doubt;  ///< Why it may have missed a part of the posterior; empty if there is no sign.
};

/// One for each source that has not failed. Chains that are to reach a high `ess` repay a larger
/// population, whose proposals fit better.
std::vector<Population> temper(const Engine& engine, std::span<const Source> sources,
                               std::span<std::exception_ptr> failures,
                               double ess = SampleOptions().ess);

}  // namespace augspec
