// One source of a catalogue as the survey kernel sees it, and what the kernel makes of it.
#pragma once

#include "kernels/components/all.hpp"
#include "kernels/steps/state.hpp"

namespace augspec::kernels::survey {

/// Proposals for all parameters at once serve up to this many without a long warm-up.
inline constexpr int most_parameters = 4;
/// One draw of all the chains fills a vector.
inline constexpr int chains = tile_lanes;
/// Every array that vectors run along is padded to a multiple of this.
inline constexpr int padding = 16;
/// The warm-up interpolates a spectrum linearly between this many bins, some 13% apart on a CCD.
inline constexpr int coarse_nodes = 24;
inline constexpr int coarse_stride = 32;
/// Of the proposals' t distributions. It is even, so that the chi-square is the log of a product.
inline constexpr int freedom = 8;

AUGSPEC_INLINE int padded(int count) {
  return (count + padding - 1) / padding * padding;
}

/// A line could fall between the warm-up's bins, and tables and levels need memory of their own.
template <class C>
inline constexpr bool takes_component =
    C::info.kind != ComponentKind::line && !IsTable<C> && !std::is_same_v<C, Free>;

/// A model's terms on a grid of energies. That of the counts has one.
struct Spectra {
  const Term* terms;
  const Factor* factors;
  const Bin<float>* bins;
  const float* constants;
  const double* fixed;
  const float* lookups[max_lookups];
  int bin_count;
};

/// A free parameter. Its level is its value, or the logarithm of that.
struct Axis {
  enum Kind : int {
    probit,     ///< The level is origin + span x the normal share of the position: a flat prior.
    linear,     ///< The level is origin + span x the position.
    by_counts,  ///< The norm, whose position is the log of the counts that it gives.
  };

  Kind kind;
  bool logarithmic;
  bool normal_in_value;
  float origin, span;
  float lowest, highest;  ///< Levels.
  /// Unless it is flat, the position's log prior is constant + per_level x level + per_value x
  /// value - ((x - centre) x inverse_sd)^2 / 2, where x is the level or the value.
  float constant, per_level, per_value, centre, inverse_sd;
};

/// The bins in which a row of a matrix is not zero.
struct Extent {
  int first, end;
};

/// A used channel. They rise in energy.
struct Channel {
  int row;  ///< In the matrix.
  float counts, area_scale;
  float background;  ///< Expected counts for a unit of its group's rate or, without groups, in all.
};

/// Channels that share a background rate. Either all channels are in such groups, or none.
struct ChannelGroup {
  int end;
  float counts;  ///< In the background region.
};

/// A channel's part in a smooth background, whose values are in units of their mean.
struct FieldNode {
  float counts;    ///< In the background region,
  float exposure;  ///< which expects this many for a unit of the value;
  float leak;      ///< and the source region this many.
};

/// One term over one range of the fluxes' grid, and the sums that are taken over that.
struct FluxBand {
  int term, first_bin, bins;
  int first_sum, sums;
};

struct FluxSum {
  int quantity;
  int first_weight;  ///< It has one for each bin of its band.
};

/// Of one quantity. Those of a flux are in the unit of its weights.
struct Statistics {
  float mean, sd;
  float q02, q05, median, q95, q98;
  float ess_bulk, ess_tail, r_hat;
};

/// Any but `solved` leaves the source to the slower sampler, which takes everything.
enum class Verdict : int {
  solved,
  no_posterior_found,
  populations_differ,
  inaccurate,
  not_converged,
};

struct Outcome {
  Verdict verdict;
  int draws;  ///< For each chain.
  /// Without the constant of the t density.
  float log_evidence, log_evidence_error;
  float predictive_p_value;
};

/// What all of a run's sources are asked for.
struct Goal {
  float ess;
  int first_draws, most_draws;  ///< For each chain; both are even.
  int kept_draws;
};

struct Job {
  std::uint64_t key;
  Goal goal;
  View<Axis> axes;

  // Sources share these.
  Spectra model;
  const float* matrix;  ///< [row][padded bin].
  const Extent* extents;
  const int* coarse_bins;
  const float* coarse_shapes;  ///< [padded bin][coarse_stride].
  Spectra flux_model;
  View<FluxBand> flux_bands;
  const FluxSum* flux_sums;
  const float* flux_weights;
  int fluxes;

  const float* area;  ///< By padded bin: area times exposure, over its highest.
  float log_peak;     ///< The log of that highest.
  View<Channel> channels;
  View<int> merged_ends;  ///< Where the warm-up's merged channels end.
  View<ChannelGroup> groups;
  const FieldNode* field;  ///< By channel; null unless the background is smooth.

  Outcome* outcome;
  Statistics* statistics;  ///< The parameters', then the fluxes'.
  float* kept;             ///< [quantity][kept draw].

  [[nodiscard]] AUGSPEC_INLINE int dimension() const { return axes.size; }
  [[nodiscard]] AUGSPEC_INLINE int quantities() const { return axes.size + fluxes; }
};

}  // namespace augspec::kernels::survey
