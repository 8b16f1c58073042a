// The constant data of one problem, as the steps see it. `tables.hpp` owns it on the host.
#pragma once

#include <cstdint>

#include "kernels/components/component.hpp"

namespace augspec::kernels {

/// A view of an array in the memory of whichever back end runs the step.
template <class Item>
struct View {
  const Item* data = nullptr;
  int size = 0;

  AUGSPEC_INLINE const Item& operator[](int k) const { return data[k]; }
  [[nodiscard]] AUGSPEC_INLINE const Item* begin() const { return data; }
  [[nodiscard]] AUGSPEC_INLINE const Item* end() const { return data + size; }
};

/// What a parameter is used for, where that is all that it is used for.
enum class Role : int {
  other,
  norm,
  line_position,  ///< Of Gaussian lines whose photons' energies are imputed.
  line_width,
  smoothing,  ///< The free continuum's step.
};

/// A free parameter: its prior, and the unbounded coordinate in which it moves.
struct Coordinate {
  Prior prior;
  double lo = 0, hi = 0;  ///< The prior's support.
  double log_normaliser = 0;
  bool logarithmic = false;  ///< Its range is shared out in log x, not in x.
  double origin = 0;         ///< lo, or log lo.
  double span = 0;           ///< hi - lo, or log hi - log lo.
  bool by_counts = false;    ///< A norm that samplers replace by the log of its expected counts.
  Role role = Role::other;
};

/// One component within a term.
struct Factor {
  int component = 0;  ///< Its place in `Components`.
  ComponentKind kind = ComponentKind::continuum;
  int arguments = 0;
  int slots[max_table_arguments] = {};  ///< Free parameters come first, then the fixed values.
  int table = 0;                        ///< Where its per-bin constants start.
  int lookup = 0;
};

/// One additive component times its multiplicative ones, seen through one spectrum's response.
struct Term {
  int first_bin = 0;
  int bins = 0;
  int first_cell = 0;  ///< A cell is a (term, bin) pair.
  int first_factor = 0;
  int factors = 0;  ///< The additive one comes first.
  int norm = 0;     ///< A slot.
  bool first_of_spectrum = false;
  double log_peak = 0;   ///< Of the spectrum's highest efficiency, in cm2 s.
  bool is_free = false;  ///< The free continuum.

  // For a line.
  int position = -1, width = -1;          ///< Slots.
  double stretch = 1;                     ///< 1 + redshift, where that is fixed.
  bool has_energies = false;              ///< Whether its photons' energies are imputed.
  double support_lo = 0, support_hi = 0;  ///< The energies, in keV, that its priors let it reach.
};

/// A line whose position is weighed in all of its bins at once.
struct Scan {
  int position;  ///< The free parameter.
  int term;      ///< The first that it moves.
  int first_candidate, candidates;
  bool narrow;  ///< Narrow enough for the sampler to gain by it.
};

/// A range of the position that lies within one energy bin.
struct Candidate {
  double lo, hi;
  double log_prior;  ///< The density.
  int first_hit, hits;
};

/// Where a line at a candidate position falls in one term, and the rows in the peak of that bin.
struct Hit {
  int term, cell;
  int first_entry, entries;
  float share;  ///< Of its photons, those that land in these rows or in channels without counts.
};

struct PeakEntry {
  int row;
  float chance;
};

/// Consecutive nodes with a Markov smoothing prior.
struct MarkovField {
  int first_node, nodes;
  int step_slot;  ///< -1 where the step is inferred without being one of the model's parameters.
  Coordinate step_prior;
  double start_counts =
      0;  ///< Its first level gives this many, beyond those that it is known to have.
};

/// What the instrument makes of the photons in an energy bin.
template <class T>
struct Sensitivity {
  T efficiency;  ///< Exposure x area x chance of a used channel, over the spectrum's highest.
  T unseen;      ///< The chance that a detected photon lands in a channel without counts.
  T weight = 1;  ///< In a reduced fold, how many photons in all one in this bin stands for.
};

/// A used channel that has counts. The others enter the likelihood only through `unseen`.
template <class T>
struct Row {
  T counts;
  T background;  ///< Expected counts per unit of its group's rate or, without a group, in all.
  int group;     ///< -1 where the background is known.
  T inverse_counts = 1 / counts;
};

/// Channels that share an inferred background rate. The rate's unit is the expected number of
/// counts in the background region.
template <class T>
struct Group {
  int first_row, end_row;
  T counts;         ///< In the background region.
  T source_counts;  ///< In the source region.
  T leak;           ///< Source-region counts per unit of rate.
  T unseen;         ///< The part of `leak` in channels without counts.
  int node = -1;    ///< Under a smooth background, whose node is the rate per keV,
  T width = 0;      ///< and the group's keV.
};

/// The matrix holds the chance that a photon detected from a bin lands in a row. It is stored in
/// strips of rows, so that a bin's flux is loaded once for all of them.
inline constexpr int strip_rows = 8;

/// Consecutive bins that reach a strip. Entry (row r, bin first_bin + k) is at
/// `(offset + k) * strip_rows + r`.
struct Run {
  int first_bin;
  int bins;
  std::int64_t offset;
};

/// The arrays that depend on the working precision.
template <template <class> class Array, class T>
struct Numbers {
  Array<Bin<T>> bins;
  Array<Sensitivity<T>> sensitivity;
  Array<T> component_tables;
  Array<Row<T>> rows;
  Array<Group<T>> groups;
};

inline constexpr int max_lookups = 16;
/// A reduced fold's checks come in sets of this many.
inline constexpr int checks_per_term = 3;

/// The arrays that do not.
template <template <class> class Array>
struct Structure {
  Array<Coordinate> coordinates;
  Array<double> fixed;
  Array<Factor> factors;
  Array<Term> terms;
  Array<int> strip_runs;  ///< Strip b has the runs from strip_runs[b] to strip_runs[b + 1].
  Array<Run> runs;
  Array<float> matrix;
  /// For a reduced fold, each of its last corrections: the weights by bin that give its size, then
  /// what a unit of it adds to each row, and to the channels without counts.
  Array<float> checks;
  Array<Scan> scans;
  Array<Candidate> candidates;
  Array<Hit> hits;
  Array<PeakEntry> peak_entries;
  Array<MarkovField> fields;  ///< The free continuum's comes first.
  int continuum_nodes = 0;
  int terms_per_grid = 1;   ///< The terms that share a range of bins follow one another.
  double known_unseen = 0;  ///< Known background in channels without counts.
  const float* lookups[max_lookups] =
      {};  ///< Cross-sections and table models, which problems share.
};

/// Calls `visit(bin, the strip's entries there)` for each bin that reaches a strip.
template <class Visit>
AUGSPEC_INLINE void for_each_column(const Structure<View>& data, int strip, const Visit& visit) {
  for (int number = data.strip_runs[strip]; number < data.strip_runs[strip + 1]; ++number) {
    const Run run = data.runs[number];
    const float* entries = data.matrix.data + run.offset * strip_rows;
    for (int k = 0; k < run.bins; ++k, entries += strip_rows) {
      visit(run.first_bin + k, entries);
    }
  }
}

/// Calls `visit(bin, entry)` for each positive entry of a row, in the order of the bins.
template <class Visit>
AUGSPEC_INLINE void for_each_entry(const Structure<View>& data, int row, const Visit& visit) {
  for_each_column(data, row / strip_rows, [&](int bin, const float* entries) AUGSPEC_LAMBDA {
    if (entries[row % strip_rows] > 0) {
      visit(bin, entries[row % strip_rows]);
    }
  });
}

}  // namespace augspec::kernels
