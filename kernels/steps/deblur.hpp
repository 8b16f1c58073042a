// Table 1, levels 5 to 4 to 3: which energy bin each source count came from, and which term.
#pragma once

#include "kernels/random/multinomial.hpp"
#include "kernels/steps/background.hpp"
#include "kernels/steps/fold.hpp"

namespace augspec::kernels {

/// A row's counts are dealt one by one until there are this many for each of its entries, and entry
/// by entry from there. So the cost stops growing with the counts.
inline constexpr int counts_per_entry = 1;

/// The bins that a strip of rows reaches, from the first to past the last.
struct Reach {
  int begin = 0, end = 0;
};

AUGSPEC_INLINE Reach reach_of(const Structure<View>& data, int strip) {
  if (data.strip_runs[strip] == data.strip_runs[strip + 1]) {
    return {};
  }
  const Run last = data.runs[data.strip_runs[strip + 1] - 1];
  return {data.runs[data.strip_runs[strip]].first_bin, last.first_bin + last.bins};
}

/// Vector types specialise this.
template <class V>
struct RowDealer {
  template <class Team, class T>
  static AUGSPEC_INLINE void deal_one_by_one(const Team& team, const Unit<T>& unit, int row) {
    const double counts = team.get(unit.source_counts, row);
    if (counts > 0) {
      deal<MultinomialByTrial>(team, unit, row);
    }
  }

  template <class Multinomial, class Team, class T>
  static AUGSPEC_INLINE void deal(const Team& team, const Unit<T>& unit, int row) {
    using Value = typename Team::Value;
    const auto weight = [&](int bin, float entry)
                            AUGSPEC_LAMBDA { return Value(entry) * team.get(unit.flux, bin); };
    Value total(0);
    for_each_entry(unit, row, [&](int bin, float entry) AUGSPEC_LAMBDA {
      total = total + weight(bin, entry);
    });
    Multinomial multinomial(team.stream(row), team.get(unit.source_counts, row), total);
    for_each_entry(unit, row, [&](int bin, float entry) AUGSPEC_LAMBDA {
      const Value count = multinomial.next(weight(bin, entry));
      if (any(count > 0.0)) {
        team.count_into(unit.detected, bin, count);
      }
    });
  }
};

/// A channel's source counts are multinomial over the bins, with chances matrix x flux.
struct Deblur : OnBinsWide {
  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (const int j : team.each(unit.bins.size)) {
      team.set(unit.detected, j, V(0));
    }
    team.sync();
    for (const int i : team.each(unit.rows.size)) {
      const Reach reach = reach_of(unit, i / strip_rows);
      if (unit.rows[i].counts > static_cast<T>(counts_per_entry * (reach.end - reach.begin))) {
        RowDealer<double>::deal<MultinomialByCell<V>>(team, unit, i);
      } else {
        RowDealer<V>::deal_one_by_one(team, unit, i);
      }
    }
  }
};

/// The twin of `Deblur`: detected = flux x transposed matrix x (source counts / expected ones).
struct BackProject : OnBins {
  /// The ratio that goes through the matrix.
  template <class Team, class T>
  static AUGSPEC_INLINE typename Team::Value ratio(const Team& team, const Unit<T>& unit, int row) {
    using V = typename Team::Value;
    const V expected = team.get(unit.current_source, row);
    return where(expected > V(1e3) * smallest<V>(),
                 team.get(unit.source_counts, row) / max(expected, smallest<V>()), V(0));
  }

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (const int j : team.each(unit.bins.size)) {
      team.set(unit.detected, j, V(0));
    }
    for (int strip = 0; strip + 1 < unit.strip_runs.size; ++strip) {
      V ratios[strip_rows];
      unrolled<strip_rows>(
          [&](int r) AUGSPEC_LAMBDA { ratios[r] = ratio(team, unit, strip * strip_rows + r); });
      for (int number = unit.strip_runs[strip]; number < unit.strip_runs[strip + 1]; ++number) {
        const Run run = unit.runs[number];
        for (const int j : team.each(run.first_bin, run.first_bin + run.bins)) {
          const float* entries = unit.matrix.data + (run.offset + j - run.first_bin) * strip_rows;
          V sum = team.get(unit.detected, j);
          unrolled<strip_rows>(
              [&](int r) AUGSPEC_LAMBDA { sum = mul_add(V(entries[r]), ratios[r], sum); });
          team.set(unit.detected, j, sum);
        }
      }
    }
    for (const int j : team.each(unit.bins.size)) {
      team.set(unit.detected, j, team.get(unit.detected, j) * team.get(unit.flux, j));
    }
  }
};

/// A bin's detected counts are multinomial over the terms.
struct SplitTerms : OnBinsWide {
  Impute impute;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (int first = 0; first < unit.terms.size; first += unit.terms_per_grid) {
      const Term grid = unit.terms[first];
      for (const int j : team.each(grid.bins)) {
        const auto cell = [&](int t) AUGSPEC_LAMBDA { return grid.first_cell + t * grid.bins + j; };
        const auto weight = [&](int t) AUGSPEC_LAMBDA {
          return team.get(unit.term_scale, first + t) * team.get(unit.photons, cell(t));
        };
        const V counts = team.get(unit.detected, grid.first_bin + j);
        if (unit.terms_per_grid == 1) {
          team.set(unit.term_counts, cell(0), counts);
          continue;
        }
        V total(0);
        for (int t = 0; t < unit.terms_per_grid; ++t) {
          total = total + weight(t);
        }
        MultinomialByCell<V> multinomial(team.stream(grid.first_bin + j), counts, total);
        for (int t = 0; t < unit.terms_per_grid; ++t) {
          team.set(unit.term_counts, cell(t),
                   impute == Impute::draw ? multinomial.next(weight(t))
                                          : counts * (weight(t) / max(total, V(tiny))));
        }
      }
    }
  }
};

}  // namespace augspec::kernels
