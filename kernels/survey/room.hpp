// The memory in which one source is solved. A back end has a few rooms, and sources take turns.
#pragma once

#include "kernels/layout.hpp"
#include "kernels/survey/job.hpp"

namespace augspec::kernels::survey {

/// The lanes that any crew works on at once: a warp's.
inline constexpr int widest_crew = 32;
/// The most points that are drawn and evaluated together.
inline constexpr int most_points = 2048;
/// An interpolation is learnt from up to this many spectra.
inline constexpr int most_examples = 64;
inline constexpr int most_nodes = 48;
static_assert(coarse_stride <= most_nodes && most_nodes <= most_examples);
/// Folds take this many rows at once, which gives a CPU's two multipliers enough to do.
inline constexpr int row_block = 4;
/// Fitted parts of a proposal. One more is a wide copy of them all.
inline constexpr int most_parts = 8;
inline constexpr int triangle = most_parameters * (most_parameters + 1) / 2;
inline constexpr int uniforms_for_point = 12;

/// For a smooth background, the room's `field_values`. The source counts are by row, and the others
/// by channel.
enum FieldArray : int { level, trial_level, noise, variance, held_source, field_arrays };
/// The entries of its `field_sites`. The risk tells how far a site is from the true likelihood.
enum Site : int { site_mean, site_variance, site_level, site_risk, site_entries };
/// The entries of its `field_state`, by chain. `row_score` is the log-likelihood of the rows.
enum FieldState : int {
  log_step,
  trial_log_step,
  evidence,
  trial_evidence,
  row_score,
  field_state_entries
};

/// A t distribution. The matrices are lower triangles, packed by rows.
struct Part {
  float weight;
  float peak;  ///< Its weight over the determinant of `root`.
  float centre[most_parameters];
  float covariance[triangle], root[triangle], inverse_root[triangle];
};

/// A channel with counts, or merged ones.
struct CountedRow {
  float counts, inverse_counts;
  float background;  ///< At its group's reference rate.
};

/// Rows whose background rate is integrated out. Its unit is the background region's counts.
struct RateGroup {
  int end;
  float shape;     ///< Those counts, plus one.
  float exposure;  ///< Counts in both regions for a unit of the rate.
  float rate;      ///< The reference about which the integrand is expanded.
};

/// What a room must have space for.
struct RoomSize {
  int bins = 0, channels = 0, merged = 0, field_nodes = 0;
  int quantities = 0, draws = 0;

  bool operator==(const RoomSize&) const = default;
};

struct Room {
  // By point.
  Field<float> position, value;  ///< [axis].
  Field<float> uniforms;
  Field<float> shares;  ///< [part].
  float *log_prior, *log_likelihood, *log_proposal, *log_weight, *weight, *log_threshold;
  int* picks;

  Part *parts, *saved_parts;

  // The fold in use: a few nodes, and what a photon in each adds to each row.
  int* node_bins;
  float* node_yields;
  float* small_matrix;  ///< [block of rows][node][row]. The last row is for all other channels.
  CountedRow* rows;
  RateGroup* groups;
  int* row_channels;

  // By entry and by the lanes that a crew works on at once.
  float *node_photons, *node_exponents, *shift, *source;

  // By bin.
  float* spectra;  ///< See `spectra_for`.
  float* shapes;   ///< Up to `most_nodes` lanes.
  float *efficiency, *unseen, *gauge, *pivot_shape;
  float* merged_matrix;
  float *pivot_row, *errors, *scales;  ///< By lane of `spectra`.

  // By channel.
  Field<float> folded;  ///< [node].
  float *expected, *cumulative;
  int *listed_rows, *range_ends;

  // By draw and chain.
  Field<float> draws;           ///< [quantity].
  Field<float> drawn_position;  ///< [axis].
  float* scores;
  std::uint64_t *keys, *spare_keys;
  Field<float> held;  ///< By chain: its position, its values, and their log weight.
  float* half_means;

  Field<float> field_values[field_arrays];  ///< [channel][chain].
  Field<float> field_sites;                 ///< [Site][channel].
  Field<float> field_state;                 ///< [FieldState][chain].
};

inline Room carve_room(const RoomSize& size, Carver& memory) {
  Room room = {};
  const auto take = [&]<class... T>(std::size_t count, T*&... arrays) {
    ((arrays = memory.take<T>(count)), ...);
  };
  // A stride that is no power of two keeps a point's entries in different sets of the cache.
  const int points = most_points + widest_crew / 2;
  memory.carve(room.position, most_parameters, points);
  memory.carve(room.value, most_parameters, points);
  memory.carve(room.uniforms, uniforms_for_point, points);
  memory.carve(room.shares, most_parts, points);
  take(points, room.log_prior, room.log_likelihood, room.log_proposal, room.log_weight, room.weight,
       room.log_threshold, room.picks);
  take(most_parts + 1, room.parts, room.saved_parts);

  const int rows = size.channels + 2 * row_block;
  take(most_nodes, room.node_bins, room.node_yields);
  take(rows * most_nodes, room.small_matrix);
  take(rows, room.rows, room.groups, room.row_channels, room.expected, room.cumulative,
       room.listed_rows, room.range_ends);
  take(most_nodes * widest_crew, room.node_photons, room.node_exponents);
  take(widest_crew, room.shift);
  take(rows * widest_crew, room.source);
  memory.carve(room.folded, rows, most_nodes);

  take(size.bins * 2 * most_examples, room.spectra);
  take(std::max(size.bins, most_nodes) * most_nodes, room.shapes);
  take(size.bins, room.efficiency, room.unseen, room.gauge, room.pivot_shape);
  take(static_cast<std::size_t>(size.merged) * size.bins, room.merged_matrix);
  take(2 * most_examples, room.pivot_row, room.errors, room.scales);

  memory.carve(room.draws, size.quantities, size.draws + padding);
  memory.carve(room.drawn_position, most_parameters, size.draws + padding);
  take(size.draws, room.scores, room.keys, room.spare_keys);
  memory.carve(room.held, 2 * most_parameters + 1, chains);
  take(2 * chains, room.half_means);

  for (Field<float>& values : room.field_values) {
    memory.carve(values, size.field_nodes == 0 ? 0 : size.field_nodes + 2 * row_block, chains);
  }
  memory.carve(room.field_sites, site_entries, size.field_nodes);
  memory.carve(room.field_state, field_state_entries, chains);
  return room;
}

}  // namespace augspec::kernels::survey
