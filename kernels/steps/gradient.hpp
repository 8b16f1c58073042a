// The log-likelihood's gradient by the free parameters.
#pragma once

#include "kernels/dual.hpp"
#include "kernels/steps/model.hpp"

namespace augspec::kernels {

/// It follows an E-step at the current point. By Fisher's identity, each cell then adds the excess
/// of its imputed counts over its expected ones, times the slope of the latter's logarithm.
struct Differentiate : OnBins {
  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (int k = 0; k < unit.dimension() && team.leads(); ++k) {
      team.set(unit.gradient, k, V(0));
    }
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      for (const Factor& factor : View<Factor>{&unit.factors[term.first_factor], term.factors}) {
        for (int argument = 0; argument < factor.arguments; ++argument) {
          if (factor.slots[argument] < unit.dimension()) {
            find_log_slopes(team, unit, term, factor, argument);
            add_slope(team, unit, t, factor.slots[argument], false);
          }
        }
      }
      if (term.norm < unit.dimension()) {
        add_slope(team, unit, t, term.norm, true);
      }
    }
  }

 private:
  /// Leaves the slopes of a factor's logarithm by one argument in `last_factor.exponent`.
  template <class Team, class T>
  static AUGSPEC_INLINE void find_log_slopes(const Team& team, const Unit<T>& unit,
                                             const Term& term, const Factor& factor, int argument) {
    using V = typename Team::Value;
    Arguments<Dual<V>> p = {};
    unrolled<max_arguments>([&](int k) AUGSPEC_LAMBDA {
      p.value[k].value = team.get(unit.argument, 2 * factor.slots[k]);
      p.value[k].slopes[0] = V(k == argument ? 1 : 0);
      p.residue[k] = Dual<V>::constant(team.get(unit.argument, 2 * factor.slots[k] + 1));
    });
    p.lookup = unit.lookups[factor.lookup];
    const Bin<T>* bins = unit.bins.data + term.first_bin;
    const T* table = unit.component_tables.data + factor.table;
    int table_use = -1;
    Components::visit(factor.component, [&](auto component) AUGSPEC_LAMBDA {
      using C = decltype(component);
      if constexpr (IsTable<C>) {
        table_use = static_cast<int>(C::use);
      } else if constexpr (!std::is_same_v<C, Free>) {
        for (const int j : team.each(term.bins)) {
          const Scaled<Dual<V>> x = C::evaluate(p, bins[j], table + j * C::table_size);
          team.set(unit.last_factor.exponent, j,
                   x.exponent.slopes[0] + x.factor.slopes[0] / x.factor.value);
        }
      }
    });
    for (int lane = team.lane; table_use >= 0 && lane < team.lane + Lanes<V>::count; ++lane) {
      difference_table(team, unit, term, factor, argument, static_cast<TableUse>(table_use), lane);
    }
  }

  /// The same for one lane of a table, by a step toward the middle of the argument's prior.
  template <class Team, class T>
  static AUGSPEC_INLINE void difference_table(const Team& team, const Unit<T>& unit,
                                              const Term& term, const Factor& factor, int argument,
                                              TableUse use, int lane) {
    const Coordinate& c = unit.coordinates[factor.slots[argument]];
    const T here = unit.argument(2 * factor.slots[argument], lane);
    const T size = max(fabs(here), c.lo > 0 ? T(0) : T(0.1 * min(c.hi - c.lo, 1.0)));
    const T there = here + T(difference_step<T>) * (here - c.lo < c.hi - here ? size : -size);
    for (int side = 0; side < 2; ++side) {
      const TableInterpolator<T> interpolate(
          unit.lookups[factor.lookup], use, [&](int k) AUGSPEC_LAMBDA {
            return side == 1 && k == argument ? there : unit.argument(2 * factor.slots[k], lane);
          });
      for (const int j : team.each(term.bins)) {
        const Scaled<T> x = interpolate(unit.bins[term.first_bin + j]);
        T& first_factor = unit.last_factor.factor(j, lane);
        T& slope = unit.last_factor.exponent(j, lane);
        slope = side == 0 ? x.exponent
                          : (x.exponent - slope + (x.factor - first_factor) / first_factor) /
                                (there - here);
        first_factor = x.factor;
      }
    }
  }

  template <class Team, class T>
  static AUGSPEC_INLINE void add_slope(const Team& team, const Unit<T>& unit, int t, int slot,
                                       bool is_norm) {
    using V = typename Team::Value;
    const Term term = unit.terms[t];
    const V scale = team.get(unit.term_scale, t);
    Sum<V> sum;
    for (const int j : team.each(term.bins)) {
      const int cell = term.first_cell + j;
      const V part = (team.get(unit.term_counts, cell) - scale * team.get(unit.photons, cell)) *
                     (is_norm ? V(1) : team.get(unit.last_factor.exponent, j));
      // A factor of zero has no logarithm, and leaves no counts.
      sum.add(where(fabs(part) < V(1e30), part, V(0)));
    }
    const int spare_entry = unit.dimension();
    team.store_sum(unit.gradient, spare_entry, sum);
    for (int lane = team.lane; team.leads() && lane < team.lane + Lanes<V>::count; ++lane) {
      unit.gradient(slot, lane) += unit.gradient(spare_entry, lane) /
                                   (is_norm ? max(unit.state.value(slot, lane), tiny) : 1);
    }
  }
};

}  // namespace augspec::kernels
