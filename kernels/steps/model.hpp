// Evaluating the model: from parameter values to the expected counts from each energy bin.
#pragma once

#include "kernels/components/all.hpp"
#include "kernels/steps/coordinates.hpp"

namespace augspec::kernels {

/// Rounds the parameter values to the working precision, and keeps what that took off.
struct LoadArguments : OnBinsWide {
  Point point;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    for (const int slot : team.each(unit.dimension() + unit.fixed.size)) {
      const auto value = min(slot_value(team, unit, point, slot), typename Team::Value(1e30));
      team.set(unit.argument, 2 * slot, value);
      team.set(unit.argument, 2 * slot + 1, value - team.get(unit.argument, 2 * slot));
    }
  }
};

/// Whether the augmentation will need a term's emission, gain and transmission apart.
enum class Parts : int { merged, apart };

/// Each term's detected photons by bin, at norm = 1.
struct EvaluateTerms : OnBins {
  Parts parts;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      for (int f = 0; f < term.factors; ++f) {
        multiply(team, unit, term, unit.factors[term.first_factor + f], f == 0);
      }
      scale_into_range(team, unit, term, t);
    }
  }

 private:
  template <class Team, class T>
  AUGSPEC_INLINE void multiply(const Team& team, const Unit<T>& unit, const Term& term,
                               const Factor& factor, bool first) const {
    using V = typename Team::Value;
    Arguments<V> arguments;
    for (int k = 0; k < max_arguments; ++k) {
      arguments.value[k] = team.get(unit.argument, 2 * factor.slots[k]);
      arguments.residue[k] = team.get(unit.argument, 2 * factor.slots[k] + 1);
    }
    arguments.nodes = &unit.node_value(0, team.lane);
    arguments.lookup = unit.lookups[factor.lookup];
    arguments.node_stride = unit.node_value.stride;
    const Bin<T>* bins = unit.bins.data + term.first_bin;
    const T* table = unit.component_tables.data + factor.table;
    // A component's loop does the least that it can, since each has a copy of it.
    const ScaledField<T> own = first ? unit.shape : unit.last_factor;
    const int first_entry = first ? term.first_cell : 0;
    int table_use = -1;
    Components::visit(factor.component, [&](auto component) AUGSPEC_LAMBDA {
      using C = decltype(component);
      if constexpr (IsTable<C>) {
        table_use = static_cast<int>(C::use);
      } else {
        for (const int j : team.each(term.bins)) {
          team.set(own, first_entry + j,
                   C::evaluate(arguments, bins[j], table + j * C::table_size));
        }
      }
    });
    for (int lane = team.lane; table_use >= 0 && lane < team.lane + Lanes<V>::count; ++lane) {
      const TableInterpolator<T> interpolate(
          arguments.lookup, static_cast<TableUse>(table_use),
          [&](int k) AUGSPEC_LAMBDA { return unit.argument(2 * factor.slots[k], lane); });
      for (const int j : team.each(term.bins)) {
        const Scaled<T> x = interpolate(bins[j]);
        own.factor(first_entry + j, lane) = x.factor;
        own.exponent(first_entry + j, lane) = x.exponent;
      }
    }
    for (const int j : team.each(first && parts == Parts::merged ? 0 : term.bins)) {
      const int cell = term.first_cell + j;
      const Scaled<V> rest = team.get(unit.shape, cell);
      if (first) {
        team.set(unit.emission, cell, rest);
        team.set(unit.gain, cell, V(1));
        team.set(unit.transmission, cell, V(unit.sensitivity[term.first_bin + j].efficiency));
        continue;
      }
      const Scaled<V> x = team.get(own, j);
      team.set(unit.shape, cell, Scaled<V>{x.factor * rest.factor, x.exponent + rest.exponent});
      if (parts == Parts::apart) {
        const Field<T> part =
            factor.kind == ComponentKind::absorber ? unit.transmission : unit.gain;
        team.set(part, cell, team.get(part, cell) * x.factor * exp(min(x.exponent, V(80))));
      }
    }
  }

  template <class Team, class T>
  static AUGSPEC_INLINE void scale_into_range(const Team& team, const Unit<T>& unit,
                                              const Term& term, int t) {
    using V = typename Team::Value;
    V shift(log_zero);
    for (const int j : team.each(term.bins)) {
      const Scaled<V> x = team.get(unit.shape, term.first_cell + j);
      const V factor = x.factor * V(unit.sensitivity[term.first_bin + j].efficiency);
      team.set(unit.shape.factor, term.first_cell + j, factor);
      shift = max(shift, where(factor > V(0), x.exponent, V(log_zero)));
    }
    shift = team.largest(shift);
    Sum<V> sum;
    V largest(0);
    for (const int j : team.each(term.bins)) {
      const Scaled<V> x = team.get(unit.shape, term.first_cell + j);
      const V photons = x.factor * exp(min(x.exponent - shift, V(0)));
      team.set(unit.photons, term.first_cell + j, photons);
      const V weighted = photons * V(unit.sensitivity[term.first_bin + j].weight);
      sum.add(weighted);
      largest = max(largest, fabs(weighted));
    }
    team.store_sum(unit.term_sum, t, sum);
    // A reduced fold has negative weights too, and a shape that it does not fit can sum to nothing.
    const V least = V(1e-3) * team.largest(largest);
    if (team.leads()) {
      const auto lost = team.get(unit.term_sum, t) < least;
      if (any(lost)) {
        team.set(unit.term_sum, t, max(team.get(unit.term_sum, t), least));
      }
      team.set(unit.term_shift, t, shift);
    }
  }
};

/// Adds up the terms, each at its norm.
struct SumTerms : OnBins {
  Point point;
  int without;  ///< Leaves out the lines whose position is this parameter; -1 for none.

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    Sum<V> unseen;
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      const V scale =
          without >= 0 && term.position == without ? V(0) : team.get(unit.term_scale, t);
      for (const int j : team.each(term.bins)) {
        const int bin = term.first_bin + j;
        const V counts = scale * team.get(unit.photons, term.first_cell + j);
        team.set(unit.flux, bin,
                 term.first_of_spectrum ? counts : counts + team.get(unit.flux, bin));
        unseen.add(counts * V(unit.sensitivity[bin].unseen));
      }
    }
    team.store_sum(unit.score(point), unseen_counts, unseen);
  }
};

}  // namespace augspec::kernels
