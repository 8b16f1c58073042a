// The state of a problem's chains. Every array is [entry][lane], and a lane is a chain.
#pragma once

#include <cstddef>

#include "kernels/steps/data.hpp"
#include "kernels/steps/mixture.hpp"
#include "kernels/steps/warp.hpp"

namespace augspec::kernels {

template <class T>
struct Field {
  T* data = nullptr;
  int stride = 0;

  AUGSPEC_INLINE T& operator()(int entry, int lane) const {
    return data[static_cast<std::ptrdiff_t>(entry) * stride + lane];
  }
};

/// A batch gives each problem a multiple of this many lanes. On the CPU it is a tile.
inline constexpr int tile_lanes = 16;

/// Each chain has a current point, a trial one, and a spare: a copy of either for the full fold,
/// or the point that an excursion left.
enum Point : int { current, trial, spare };

/// The entries of a point's `score`.
enum Score : int {
  log_prior,
  log_likelihood,  ///< Relative to the saturated model: -cstat / 2.
  unseen_counts,   ///< Expected from the source in channels without counts.
  rate_penalty,    ///< What the background region adds when the rates are integrated out.
  score_entries
};

/// The entries of a lane's `move`.
enum Move : int {
  log_correction,
  log_proposal,
  is_local,
  accepted,
  needs_full_fold,
  departure_density,
  move_entries
};

/// The entries of a lane's `tally`, for each proposal.
enum Tally : int { independent_tried, independent_taken, local_tried, local_taken, tally_entries };

/// After the proposals' tallies come those of the other moves.
inline constexpr int scan_tally = max_proposals;
inline constexpr int excursion_tally = scan_tally + 1;
inline constexpr int tallies = excursion_tally + 1;

/// What a recorded draw holds before its parameters.
enum Statistic : int { draw_log_density, draw_log_likelihood, draw_accepted, statistic_entries };

/// A back end holds a chunk of this many iterations' draws before it hands them to the host.
inline constexpr int draws_per_chunk = 32;

/// What the host sets for a problem as a whole.
struct Control {
  double power = 1;                       ///< Of the likelihood, which tempering raises from 0.
  double best_log_likelihood = log_zero;  ///< Tells the reduced fold where the bulk is.
  std::uint32_t iteration = 0;            ///< Counts every iteration that the problem has run.
  std::uint32_t started_at = 0;
  std::uint32_t stop_at = 0;
  std::uint32_t period = 1;  ///< How many draws MCEM averages, or share their rates.
};

/// Where the chains stand, and how they move. The host reads and writes this between runs.
struct ChainState {
  Control* control = nullptr;
  double* proposals = nullptr;  ///< `Mixture`s, one after another.
  Warp* warps = nullptr;        ///< By parameter.
  Field<double> position;       ///< The current point, in the sampler's coordinates.
  Field<double> value;          ///< The same, as parameter values.
  Field<double> score;
  Field<double> log_weight;  ///< Of the last independent proposal, as an importance sample.
  Field<double> tally;       ///< `Tally` entries, for each kind of move.
};

// The arrays below stay with the back end. Each struct is one algorithm's, and `layout.hpp` has its
// sizes. An algorithm that a problem does not use takes no room.

struct MetropolisArrays {
  Field<double> trial_position, trial_value, trial_score;
  Field<double> spare_position, spare_value, spare_score;
  Field<double> move;
  Field<double> by_axis, by_part;  ///< A proposal's workspace.
};

/// By term, of whichever point was evaluated last.
struct TermArrays {
  Field<double> term_shift;  ///< A term's counts at norm = 1 are exp(shift) x sum x its peak.
  Field<double> term_sum;
  Field<double> term_scale;      ///< From a term's `photons` to expected counts,
  Field<double> term_log_scale;  ///< and from its `shape`, in logarithms.
  Field<double> term_facts;      ///< Of the augmented data: `TermFact`s by term.
};

/// For weighing all the positions of a line.
struct ScanArrays {
  Field<double> term_strength;  ///< A line's counts at full transmission.
  Field<double> scan_weights;   ///< By candidate.
};

/// For the free continuum and smooth backgrounds.
struct MarkovFieldArrays {
  Field<double> node_value, node_counts, node_exposure;
  Field<double> field_step, field_prior;
};

struct ModeFinderArrays {
  Field<double> newton;          ///< A `NewtonSpace`.
  Field<double> remaining_gain;  ///< In the objective, by the last Newton step that only measured.
};

struct GradientArrays {
  Field<double> gradient;  ///< Of the log-likelihood by each parameter's value, and a spare entry.
};

/// All that the steps on parameters need. It is the same in both working precisions.
struct Core : Structure<View>,
              MetropolisArrays,
              TermArrays,
              ScanArrays,
              MarkovFieldArrays,
              ModeFinderArrays,
              GradientArrays {
  std::uint64_t key = 0;
  int first_chain = 0;
  int lanes = 0;

  ChainState state;
  Field<double> draws;  ///< Two chunks of recorded draws.

  [[nodiscard]] AUGSPEC_INLINE int dimension() const { return coordinates.size; }
  /// The entries of one recorded draw: statistics, values, position, then the free continuum.
  [[nodiscard]] AUGSPEC_INLINE int record_entries() const {
    return statistic_entries + 2 * dimension() + continuum_nodes;
  }
  [[nodiscard]] AUGSPEC_INLINE Field<double> position(Point point) const {
    return point == current ? state.position : (point == trial ? trial_position : spare_position);
  }
  [[nodiscard]] AUGSPEC_INLINE Field<double> value(Point point) const {
    return point == current ? state.value : (point == trial ? trial_value : spare_value);
  }
  [[nodiscard]] AUGSPEC_INLINE Field<double> score(Point point) const {
    return point == current ? state.score : (point == trial ? trial_score : spare_score);
  }
  [[nodiscard]] AUGSPEC_INLINE Mixture<const double> proposal(int number) const {
    return Mixture<const double>::at(state.proposals, number, dimension());
  }
};

template <class T>
struct ScaledField {
  Field<T> factor, exponent;
};

/// From parameters to expected counts, for whichever point was evaluated last.
template <class T>
struct FoldArrays {
  Field<T> argument;           ///< By slot: the value, then what rounding took off it.
  ScaledField<T> shape;        ///< By cell: detected photons at norm = 1, over the peak efficiency.
  ScaledField<T> last_factor;  ///< By bin: the component that is being multiplied in.
  Field<T> photons;            ///< By cell: `shape`, scaled into range.
  Field<T> flux;               ///< By bin: expected counts in the used channels.
  Field<T> flux_pairs;         ///< The same as pairs of floats, for a GPU's fold in double.
  /// By row: expected source counts or, where they would underflow, their (negative) logarithm.
  Field<T> current_source, trial_source, spare_source;
};

template <class T>
struct BackgroundArrays {
  Field<T> rate;           ///< By background group.
  Field<T> trial_rate;     ///< Fitted to a point other than the current one.
  Field<T> source_counts;  ///< By row: the counts that are not background.
};

/// Table 1 of the paper, past the background split.
template <class T>
struct AugmentedArrays {
  // The parts of `shape`, by cell.
  ScaledField<T> emission;  ///< The additive component.
  Field<T> gain;            ///< The factors that can exceed one.
  Field<T> transmission;    ///< Absorbers times efficiency.

  Field<T> detected;     ///< By bin.
  Field<T> term_counts;  ///< By cell.
  Field<T> absorbed;     ///< By cell.
  Field<T> running_sum;  ///< By bin: the CPU's workspace for deblurring.
  Field<T> imputed_sums;
};

/// One problem and some or all of its lanes, in the working precision T.
template <class T>
struct Unit : Core, Numbers<View, T>, FoldArrays<T>, BackgroundArrays<T>, AugmentedArrays<T> {
  [[nodiscard]] AUGSPEC_INLINE Field<T> source(Point point) const {
    return point == current ? this->current_source
                            : (point == trial ? this->trial_source : this->spare_source);
  }
};

}  // namespace augspec::kernels
