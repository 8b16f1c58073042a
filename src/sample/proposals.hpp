// A session's proposals, one for each block of parameters: fitting them to points, and tuning them
// by what the chains accept.
#pragma once

#include "src/inference/mixture_fit.hpp"
#include "src/run/session.hpp"

namespace augspec {

/// The parameters of each proposal. An empty block has none.
using Blocks = std::vector<std::vector<int>>;

/// The local move's settings.
struct Walk {
  double share = 0.1;
  double scale = 1;
};

/// A proposal for some of the parameters, as the warm-up hands it to the chains.
struct BlockFit {
  std::vector<int> axes;
  MixtureFit mixture;  ///< Over those axes alone.
  Walk walk;
  double acceptance = 0;  ///< Of its independent draws.
};

/// Appends the lanes' positions or values.
void gather(const Session& session, kernels::Field<double> field, Cloud& cloud);

/// Writes the proposal for `axes` from the fit that has just those, or else from the first, which
/// has all. Returns that fit.
const BlockFit& write_block(std::span<const BlockFit> fits, const std::vector<int>& axes,
                            kernels::Mixture<double> proposal);

/// Reads and clears a tally. Returns the share of its independent draws that were taken.
double take_acceptance(const Session& session, int tally);

class Proposals {
 public:
  Proposals(Session& session, const Blocks& blocks);

  void adopt(std::span<const BlockFit> fits);
  /// For a stage of tempering. Returns the first block's mixture, without its safety margin.
  MixtureFit fit_roughly(const Cloud& cloud, std::span<const double> weights);
  /// For the posterior that `cloud` samples. `broad` and a much wider copy take a small share, so
  /// that a chain can leave any place that the cloud has missed.
  void fit_finely(const Cloud& cloud, const MixtureFit& broad);

  /// Reads and clears the tallies, shifts each block's moves toward the kind that works, and sizes
  /// its walk for 30% acceptance.
  void retune();
  /// How many independent draws one move of each block is worth, for the slowest parameter. A
  /// narrow line's position has a move of its own, and does not count.
  [[nodiscard]] double progress() const;

  [[nodiscard]] const std::vector<BlockFit>& fits() const { return fits_; }
  [[nodiscard]] int size() const { return static_cast<int>(fits_.size()); }

 private:
  /// Sets each block's mixture to `fit(its number, its part of the cloud, uniforms of its own)`.
  template <class Fit>
  void fit_each(const Cloud& cloud, const Fit& fit);

  Session& session_;
  std::vector<BlockFit> fits_;
};

}  // namespace augspec
