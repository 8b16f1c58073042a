// A Markov chain sampler on the kernels, as a run sees it: an iteration, and how to tune it.
#pragma once

#include "src/sample/tempering.hpp"

namespace augspec {

class ChainSampler {
 public:
  ChainSampler(const ChainSampler&) = delete;
  ChainSampler& operator=(const ChainSampler&) = delete;
  virtual ~ChainSampler() = default;

  /// Learns from the moves since the last call, and may change `iteration`. Returns a guess at the
  /// autocorrelation time, in iterations.
  virtual double adapt() = 0;
  /// It ends by recording a draw.
  [[nodiscard]] virtual const kernels::Program& iteration() const = 0;
  [[nodiscard]] Proposals& proposals() { return proposals_; }

 protected:
  /// Gives each of `blocks` a proposal from those that the warm-up has fitted.
  ChainSampler(Session& session, const Population& population, const Blocks& blocks);

 private:
  Proposals proposals_;
};

/// The autocorrelation time of a Markov field that is updated in every iteration.
inline constexpr double field_time = 10;

/// That of an iteration with `cycles` moves, each worth `progress` independent draws, which leaves
/// at least the share `least_stay` of the chains where they were.
double time_of_moves(double progress, int cycles, double least_stay = 0);

/// The one that `options` name.
std::unique_ptr<ChainSampler> make_chain_sampler(Session& session, const Population& population,
                                                 const SampleOptions& options);

}  // namespace augspec
