// The sizes of a problem's arrays, from which every back end lays out its memory.
#pragma once

#include <cstddef>

#include "kernels/backend.hpp"

namespace augspec::kernels {

/// Hands out aligned pieces of one allocation. With no allocation it only measures.
class Carver {
 public:
  static constexpr std::size_t alignment = 128;

  using MarkGap = void (*)(const void*, std::size_t);

  /// With `mark_gap` the pieces do not touch, and it is told of the room after each.
  explicit Carver(std::byte* base = nullptr, MarkGap mark_gap = nullptr)
      : base_(base), mark_gap_(mark_gap) {}

  template <class T>
  T* take(std::size_t count) {
    void* piece = base_ == nullptr ? nullptr : base_ + used_;
    const std::size_t end = used_ + count * sizeof(T);
    used_ = (end + alignment - (mark_gap_ == nullptr ? 1 : 0)) / alignment * alignment;
    if (base_ != nullptr && mark_gap_ != nullptr) {
      mark_gap_(base_ + end, used_ - end);
    }
    return static_cast<T*>(piece);
  }
  template <class T>
  void carve(Field<T>& field, int entries, int lanes) {
    field = {take<T>(static_cast<std::size_t>(entries) * lanes), lanes};
  }
  [[nodiscard]] std::size_t used() const { return used_; }

 private:
  std::byte* base_;
  MarkGap mark_gap_;
  std::size_t used_ = 0;
};

inline int dimension_of(const Setup& setup) {
  return static_cast<int>(setup.tables->coordinates.size());
}

/// The doubles in one iteration's record.
inline std::size_t draw_size(const Setup& setup) {
  return static_cast<std::size_t>(statistic_entries + 2 * dimension_of(setup) +
                                  setup.tables->continuum_nodes) *
         setup.lanes;
}

/// The doubles in the two chunks of draws.
inline std::size_t draw_buffer_size(const Setup& setup) {
  return setup.records ? draw_size(setup) * 2 * draws_per_chunk : 0;
}

/// Calls `visit(field, entries)` for each of the chain state's fields.
template <class Visit>
void for_each_field(ChainState& state, const Setup& setup, Visit&& visit) {
  visit(state.position, dimension_of(setup));
  visit(state.value, dimension_of(setup));
  visit(state.score, score_entries);
  visit(state.log_weight, 1);
  visit(state.tally, tallies * tally_entries);
}

inline ChainState carve_state(const Setup& setup, Carver& memory) {
  ChainState state;
  state.control = memory.take<Control>(1);
  state.warps = memory.take<Warp>(dimension_of(setup));
  state.proposals =
      memory.take<double>(std::size_t{max_proposals} * Mixture<double>::size(dimension_of(setup)));
  for_each_field(state, setup,
                 [&](auto& field, int entries) { memory.carve(field, entries, setup.lanes); });
  return state;
}

/// How many there are of the things that a problem's arrays go by.
struct Extents {
  explicit Extents(const Tables& tables)
      : parameters(size(tables.coordinates)),
        slots(parameters + size(tables.fixed)),
        terms(size(tables.terms)),
        bins(size(tables.wide.bins)),
        cells(tables.cells()),
        rows((size(tables.strip_runs) - 1) * strip_rows),
        groups(size(tables.wide.groups)),
        candidates(size(tables.candidates)),
        fields(size(tables.fields)),
        nodes(fields == 0 ? 0 : tables.fields.back().first_node + tables.fields.back().nodes) {}

  int parameters, slots, terms, bins, cells, rows, groups, candidates, fields, nodes;

 private:
  static int size(const auto& items) { return static_cast<int>(items.size()); }
};

/// What an array must hold at first. The largest are written before they are read, and a warm-up
/// touches little of them.
enum class Start { zeros, anything };

/// Calls `visit(field, entries, start)` for each array that stays with the back end.
template <class T, class Visit>
void for_each_array(Unit<T>& unit, const Setup& setup, Visit&& visit) {
  const Extents n(*setup.tables);
  const auto zeroed = [&](int entries, auto&... fields) {
    (visit(fields, entries, Start::zeros), ...);
  };
  const auto unset = [&](int entries, auto&... fields) {
    (visit(fields, entries, Start::anything), ...);
  };
  const bool scans = !setup.tables->scans.empty();

  MetropolisArrays& moves = unit;
  zeroed(n.parameters, moves.trial_position, moves.trial_value, moves.spare_position,
         moves.spare_value);
  zeroed(score_entries, moves.trial_score, moves.spare_score);
  zeroed(move_entries, moves.move);
  zeroed(n.parameters + 1, moves.by_axis);
  zeroed(most_mixture_parts(n.parameters), moves.by_part);

  TermArrays& terms = unit;
  zeroed(n.terms, terms.term_shift, terms.term_sum, terms.term_scale, terms.term_log_scale);
  zeroed(n.terms * term_facts, terms.term_facts);

  FoldArrays<T>& fold = unit;
  zeroed(2 * n.slots, fold.argument);
  unset(n.cells, fold.shape.factor, fold.shape.exponent, fold.photons);
  unset(n.bins, fold.last_factor.factor, fold.last_factor.exponent, fold.flux);
  unset(std::is_same_v<T, double> ? n.bins : 0, fold.flux_pairs);
  zeroed(n.rows, fold.current_source);
  unset(n.rows, fold.trial_source);
  unset(setup.reduced != nullptr || scans ? n.rows : 0, fold.spare_source);

  BackgroundArrays<T>& background = unit;
  zeroed(n.groups, background.rate, background.trial_rate);
  visit(background.source_counts, n.rows,
        setup.records || setup.augmented ? Start::zeros : Start::anything);

  AugmentedArrays<T>& levels = unit;
  zeroed(setup.augmented || scans ? n.cells : 0, levels.emission.factor, levels.emission.exponent,
         levels.gain, levels.transmission);
  zeroed(setup.augmented ? n.bins : 0, levels.detected, levels.running_sum);
  zeroed(setup.augmented ? n.cells : 0, levels.term_counts, levels.absorbed);
  zeroed(setup.maximises ? n.rows + n.bins + 2 * n.cells : 0, levels.imputed_sums);

  ScanArrays& scan = unit;
  zeroed(n.terms, scan.term_strength);
  zeroed(n.candidates, scan.scan_weights);

  MarkovFieldArrays& field = unit;
  zeroed(n.nodes, field.node_value, field.node_counts, field.node_exposure);
  zeroed(n.fields, field.field_step, field.field_prior);

  ModeFinderArrays& finder = unit;
  zeroed(setup.maximises ? NewtonSpace::entries(n.parameters) : 0, finder.newton);
  zeroed(setup.maximises ? 1 : 0, finder.remaining_gain);

  GradientArrays& slopes = unit;
  zeroed(setup.augmented ? n.parameters + 1 : 0, slopes.gradient);
}

/// Calls `visit(field, entries)` for the array of that name.
template <class T, class Visit>
void with_array(Unit<T>& unit, const Setup& setup, ArrayName name, Visit&& visit) {
  Arrays named;
  int before = 0;  // how many arrays come before it
  bool found = false;
  for_each_array(named, setup, [&](const Field<double>& field, int, Start) {
    found = found || &field == &(named.*name);
    before += found ? 0 : 1;
  });
  for_each_array(unit, setup, [&](auto field, int entries, Start) {
    if (before-- == 0) {
      visit(field, entries);
    }
  });
}

/// Points a unit at constant data, of which `place` makes the views.
template <class T, class Place>
void attach(Unit<T>& unit, const Tables& tables, Place&& place) {
  static_cast<Structure<View>&>(unit) = view_of(tables, place);
  static_cast<Numbers<View, T>&>(unit) = view_of(tables.numbers<T>(), place);
}

/// A unit of `lanes` lanes with its arrays in `memory`. Constant data, the chain state and the
/// draws are left to the caller.
template <class T>
Unit<T> carve_unit(const Setup& setup, int lanes, Carver& memory) {
  Unit<T> unit;
  unit.key = setup.key;
  unit.lanes = lanes;
  for_each_array(unit, setup,
                 [&](auto& field, int entries, Start) { memory.carve(field, entries, lanes); });
  return unit;
}

/// Calls `visit` with a zero of the problem's working type.
template <class Visit>
decltype(auto) with_precision(const Setup& setup, Visit&& visit) {
  return setup.precision == Precision::single ? visit(0.0F) : visit(0.0);
}

}  // namespace augspec::kernels
