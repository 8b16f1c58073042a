// The names and sizes of a problem's arrays, from which every back end lays out its memory.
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

inline int dimension_of(const Member& member) {
  return static_cast<int>(member.tables->coordinates.size());
}

/// The doubles in one iteration's record.
inline std::size_t draw_size(const Member& member) {
  return static_cast<std::size_t>(statistic_entries + 2 * dimension_of(member) +
                                  member.tables->continuum_nodes) *
         member.lanes;
}

/// The doubles in the two blocks of draws.
inline std::size_t draw_buffer_size(const Member& member) {
  return member.records ? draw_size(member) * 2 * draws_per_block : 0;
}

/// Calls `visit(field, entries)` for each of the mailbox's fields.
template <class Visit>
void for_each_field(Mailbox& mail, const Member& member, Visit&& visit) {
  visit(mail.position, dimension_of(member));
  visit(mail.value, dimension_of(member));
  visit(mail.score, score_entries);
  visit(mail.log_weight, 1);
  visit(mail.tally, tallies * tally_entries);
}

inline Mailbox carve_mailbox(const Member& member, Carver& memory) {
  Mailbox mail;
  mail.control = memory.take<Control>(1);
  mail.warps = memory.take<Warp>(dimension_of(member));
  mail.proposals =
      memory.take<double>(std::size_t{max_proposals} * Mixture<double>::size(dimension_of(member)));
  for_each_field(mail, member,
                 [&](auto& field, int entries) { memory.carve(field, entries, member.lanes); });
  return mail;
}

/// Calls `visit(name, field, entries)` for each array that stays with the back end.
template <class T, class Visit>
void for_each_field(Unit<T>& unit, const Member& member, Visit&& visit) {
  const Tables& tables = *member.tables;
  const auto size = [](const auto& items) { return static_cast<int>(items.size()); };
  const int n = dimension_of(member);
  const int terms = size(tables.terms);
  const int rows = (size(tables.block_runs) - 1) * block_rows;
  visit("trial_position", unit.trial_position, n);
  visit("trial_value", unit.trial_value, n);
  visit("trial_score", unit.trial_score, score_entries);
  visit("spare_position", unit.spare_position, n);
  visit("spare_value", unit.spare_value, n);
  visit("spare_score", unit.spare_score, score_entries);
  visit("move", unit.move, move_entries);
  visit("by_axis", unit.by_axis, n + 1);
  visit("by_part", unit.by_part, most_mixture_parts(n));
  visit("term_shift", unit.term_shift, terms);
  visit("term_sum", unit.term_sum, terms);
  visit("term_scale", unit.term_scale, terms);
  visit("term_log_scale", unit.term_log_scale, terms);
  visit("argument", unit.argument, 2 * (n + size(tables.fixed)));
  visit("shape_factor", unit.shape.factor, tables.cells());
  visit("shape_exponent", unit.shape.exponent, tables.cells());
  visit("last_factor", unit.last_factor.factor, size(tables.wide.bins));
  visit("last_exponent", unit.last_factor.exponent, size(tables.wide.bins));
  visit("photons", unit.photons, tables.cells());
  visit("flux", unit.flux, size(tables.wide.bins));
  visit("current_source", unit.current_source, rows);
  visit("trial_source", unit.trial_source, rows);
  visit("spare_source", unit.spare_source,
        member.reduced == nullptr && tables.scans.empty() ? 0 : rows);
  visit("rate", unit.rate, size(tables.wide.groups));
  visit("trial_rate", unit.trial_rate, size(tables.wide.groups));
  visit("source_counts", unit.source_counts, rows);

  const int parts = member.augmented || !tables.scans.empty() ? tables.cells() : 0;
  visit("emission_factor", unit.emission.factor, parts);
  visit("emission_exponent", unit.emission.exponent, parts);
  visit("gain", unit.gain, parts);
  visit("transmission", unit.transmission, parts);
  const int cells = member.augmented ? tables.cells() : 0;
  const int bins = member.augmented ? size(tables.wide.bins) : 0;
  visit("detected", unit.detected, bins);
  visit("running_sum", unit.running_sum, bins);
  visit("term_counts", unit.term_counts, cells);
  visit("absorbed", unit.absorbed, cells);
  visit("term_facts", unit.term_facts, terms * term_facts);
  visit("term_strength", unit.term_strength, terms);
  visit("scan_weights", unit.scan_weights, size(tables.candidates));
  const int nodes =
      tables.fields.empty() ? 0 : tables.fields.back().first_node + tables.fields.back().nodes;
  visit("node_value", unit.node_value, nodes);
  visit("node_counts", unit.node_counts, nodes);
  visit("node_exposure", unit.node_exposure, nodes);
  visit("field_step", unit.field_step, size(tables.fields));
  visit("field_prior", unit.field_prior, size(tables.fields));
  visit("newton", unit.newton, member.maximises ? NewtonSpace::entries(n) : 0);
  visit("imputed_sums", unit.imputed_sums, member.maximises ? rows + bins + 2 * cells : 0);
}

/// Points a unit at constant data, of which `place` makes the views.
template <class T, class Place>
void attach(Unit<T>& unit, const Tables& tables, Place&& place) {
  static_cast<Structure<View>&>(unit) = view_of(tables, place);
  static_cast<Numbers<View, T>&>(unit) = view_of(tables.numbers<T>(), place);
}

/// A unit of `lanes` lanes with its arrays in `memory`. Constant data, the mailbox and the draws
/// are left to the caller.
template <class T>
Unit<T> carve_unit(const Member& member, int lanes, Carver& memory) {
  Unit<T> unit;
  unit.key = member.key;
  unit.lanes = lanes;
  for_each_field(unit, member, [&](std::string_view, auto& field, int entries) {
    memory.carve(field, entries, lanes);
  });
  return unit;
}

/// Calls `visit` with a zero of the member's working type.
template <class Visit>
decltype(auto) with_precision(const Member& member, Visit&& visit) {
  return member.precision == Precision::single ? visit(0.0F) : visit(0.0);
}

}  // namespace augspec::kernels
