// Folding: from the expected counts by energy bin to those by channel.
#pragma once

#include "kernels/steps/team.hpp"

namespace augspec::kernels {

/// source = matrix x flux. The lanes share one pass over the matrix.
struct Fold : OnBins {
  Point point;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    const Field<T> flux = unit.flux;
    for (const int strip : team.each(unit.strip_runs.size - 1)) {
      V sums[strip_rows];
      unrolled<strip_rows>([&](int r) AUGSPEC_LAMBDA { sums[r] = V(0); });
      for_each_column(unit, strip, [&](int bin, const float* entries) AUGSPEC_LAMBDA {
        const V x = team.get(flux, bin);
        unrolled<strip_rows>([&](int r)
                                 AUGSPEC_LAMBDA { sums[r] = mul_add(V(entries[r]), x, sums[r]); });
      });
      unrolled<strip_rows>([&](int r) AUGSPEC_LAMBDA {
        team.set(unit.source(point), strip * strip_rows + r, sums[r]);
      });
    }
  }
};

/// Under heavy absorption a channel's expected counts can underflow. Where no background covers
/// for them, this folds that row again in logarithms.
struct RescueUnderflow : OnBins {
  Point point;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (const int i : team.each(unit.rows.size)) {
      const V source = team.get(unit.source(point), i);
      const auto lost = source < V(is_single<V> ? 1e-24 : 1e-280);
      if (unit.rows[i].background == 0 && any(lost)) {
        team.set(unit.source(point), i,
                 where(lost, min(log(fold_scaled(team, unit, i)), V(-40)), source));
      }
    }
  }

 private:
  template <class Team, class T>
  static AUGSPEC_INLINE Scaled<typename Team::Value> fold_scaled(const Team& team,
                                                                 const Unit<T>& unit, int row) {
    using V = typename Team::Value;
    Scaled<V> total = scaled_zero<V>();
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      const V log_scale = team.get(unit.term_log_scale, t);
      for_each_entry(unit, row, [&](int bin, float entry) AUGSPEC_LAMBDA {
        if (bin >= term.first_bin && bin < term.first_bin + term.bins) {
          const Scaled<V> x = team.get(unit.shape, term.first_cell + bin - term.first_bin);
          const V factor = x.factor * V(entry);
          total =
              total + Scaled<V>{factor, where(factor > V(0), x.exponent + log_scale, V(log_zero))};
        }
      });
    }
    return total;
  }
};

}  // namespace augspec::kernels
