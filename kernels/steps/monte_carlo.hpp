// The Monte Carlo E-step: the mean of the augmented data over a group's lanes and a period's draws.
#pragma once

#include "kernels/steps/team.hpp"

namespace augspec::kernels {

/// Calls `visit(field, entries, where its sums start)` for each array of augmented data.
template <class T, class Visit>
AUGSPEC_INLINE void for_each_imputed(const Unit<T>& unit, const Visit& visit) {
  const int cells =
      unit.terms[unit.terms.size - 1].first_cell + unit.terms[unit.terms.size - 1].bins;
  visit(unit.source_counts, unit.rows.size, 0);
  visit(unit.detected, unit.bins.size, unit.rows.size);
  visit(unit.term_counts, cells, unit.rows.size + unit.bins.size);
  visit(unit.absorbed, cells, unit.rows.size + unit.bins.size + cells);
}

struct AddDraw : OnBins {
  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    const bool first =
        (team.purpose.iteration - unit.state.control->started_at) % unit.state.control->period == 0;
    for_each_imputed(unit, [&](Field<T> field, int entries, int start) AUGSPEC_LAMBDA {
      for (const int k : team.each(entries)) {
        team.set(unit.imputed_sums, start + k,
                 first ? team.get(field, k)
                       : team.get(field, k) + team.get(unit.imputed_sums, start + k));
      }
    });
  }
};

struct AverageDraws : OnBins {
  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    const int group = team.lane / tile_lanes * tile_lanes;
    const T share = 1 / static_cast<T>(tile_lanes * unit.state.control->period);
    for_each_imputed(unit, [&](Field<T> field, int entries, int start) AUGSPEC_LAMBDA {
      for (const int k : team.each(entries)) {
        T sum = 0;
        for (int lane = group; lane < group + tile_lanes; ++lane) {
          sum += unit.imputed_sums(start + k, lane);
        }
        team.set(field, k, typename Team::Value(sum * share));
      }
    });
  }
};

}  // namespace augspec::kernels
