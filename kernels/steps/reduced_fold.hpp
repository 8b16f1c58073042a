// The guard of the reduced fold, which interpolates each term from a few bins. A point whose
// spectrum the interpolation does not fit is evaluated again in full. The rule looks at that point
// alone, so the chains still have one fixed target.
#pragma once

#include "kernels/steps/fold.hpp"
#include "kernels/steps/likelihood.hpp"

namespace augspec::kernels {

/// The error in a log-likelihood at which a point of the bulk gets the full fold.
inline constexpr double reduced_fold_tolerance = 0.002;

/// Takes the effect of the interpolation's last few corrections on the log-likelihood as its error.
/// Far below the bulk the error may grow, but stays a small part of the point's distance from it.
struct CheckReducedFold : OnBins {
  Point point;
  Rates rates;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    V error(0);
    const int stride = unit.bins.size + unit.rows.size + 1;
    for (int first = 0; first < unit.checks.size; first += checks_per_term * stride) {
      V sizes[checks_per_term];
      V effects[checks_per_term];
      const auto entry = [&](int check, int place) AUGSPEC_LAMBDA {
        return V(unit.checks[first + check * stride + place]);
      };
      unrolled<checks_per_term>([&](int k) AUGSPEC_LAMBDA { sizes[k] = effects[k] = V(0); });
      for (const int i : team.each(unit.rows.size)) {
        const Row<T> row = unit.rows[i];
        const V expected =
            team.get(unit.source(point), i) + expected_background(team, unit, row, point, rates);
        const V slope = mul_add(V(row.counts), rough_reciprocal(max(expected, V(1e-15))), V(-1));
        unrolled<checks_per_term>([&](int k) AUGSPEC_LAMBDA {
          effects[k] = mul_add(entry(k, unit.bins.size + i), slope, effects[k]);
        });
      }
      for (const int j : team.each(unit.bins.size)) {
        const V flux = team.get(unit.flux, j);
        unrolled<checks_per_term>(
            [&](int k) AUGSPEC_LAMBDA { sizes[k] = mul_add(entry(k, j), flux, sizes[k]); });
      }
      unrolled<checks_per_term>([&](int k) AUGSPEC_LAMBDA {
        error = error + fabs(team.sum(sizes[k]) * (team.sum(effects[k]) - entry(k, stride - 1)));
      });
    }
    if (team.leads()) {
      const Control& control = *unit.state.control;
      const V power(control.power);
      const V deficit =
          power * (V(control.best_log_likelihood) - team.get(unit.score(point), log_likelihood));
      const V excess = max(deficit - V(8 + 2 * unit.dimension()), V(1));
      const V allowed = excess * min(V(reduced_fold_tolerance) * excess, V(0.2));
      team.set(unit.move, needs_full_fold, where(power * error <= allowed, V(0), V(1)));
    }
  }
};

/// Takes the spare point's fold and likelihood, in the lanes that asked for them. The position
/// stays the reduced fold's, so that one map from positions to values holds everywhere.
struct AdoptSpare : OnBins {
  Point point;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    for (int lane = team.lane; lane < team.lane + Lanes<typename Team::Value>::count; ++lane) {
      const auto copy = [&](auto from, auto to, int first, int end) AUGSPEC_LAMBDA {
        for (const int k : team.each(first, end)) {
          to(k, lane) = from(k, lane);
        }
      };
      if (unit.move(needs_full_fold, lane) > 0) {
        copy(unit.score(spare), unit.score(point), log_likelihood, score_entries);
        copy(unit.source(spare), unit.source(point), 0, unit.rows.size);
      }
    }
  }
};

}  // namespace augspec::kernels
