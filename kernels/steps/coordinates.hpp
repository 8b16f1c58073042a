// Priors, and the maps between parameter values and unbounded coordinates.
#pragma once

#include "kernels/steps/team.hpp"

namespace augspec::kernels {

/// The log of the prior's density at x, which lies within its support.
template <class V>
AUGSPEC_INLINE V log_prior_density(const Coordinate& c, V x) {
  const Prior& prior = c.prior;
  V result(c.log_normaliser);
  if (prior.family == Prior::uniform) {
    return result;
  }
  const V log_x = log(max(x, V(tiny)));
  if (prior.family == Prior::gamma) {
    return result + (prior.a - 1) * log_x - prior.b * x;
  }
  if (prior.family != Prior::loguniform) {
    const V z = ((prior.family == Prior::normal ? x : log_x) - prior.a) * (1 / prior.b);
    result = result - 0.5 * z * z;
  }
  return prior.family == Prior::normal ? result : result - log_x;
}

/// A parameter's position z gives the logit of its share of the prior's range: z sqrt(a + z^2 / 4).
/// That is within 1% of a probit, so a posterior that is flat up to a bound has a normal tail in z.
/// In the logit itself the tail would be exponential, and chains would stick there.
inline constexpr double probit_slope_squared = 2.56;

/// Beyond this a logit no longer tells values apart near an upper bound.
inline constexpr double max_logit = 36;

template <class V>
AUGSPEC_INLINE V to_position(const Coordinate& c, V x) {
  constexpr double a = probit_slope_squared;
  const V share = ((c.logarithmic ? log(max(x, V(tiny))) : x) - c.origin) * (1 / c.span);
  const V logit = min(log(max(share, V(tiny))) - log(max(1.0 - share, V(tiny))), V(max_logit));
  return logit * sqrt(2.0 / (a + sqrt(a * a + logit * logit)));
}

template <class V>
struct Decoded {
  V value;
  V level;            ///< The value or, on a logarithmic coordinate, its log.
  V log_share_slope;  ///< Of the share of the prior's range, by the position.

  [[nodiscard]] AUGSPEC_INLINE V log_jacobian(const Coordinate& c) const {
    return log_share_slope + log(c.span) + (c.logarithmic ? level : V(0));
  }
};

template <class V>
AUGSPEC_INLINE Decoded<V> from_position(const Coordinate& c, V position) {
  const V square = 0.25 * position * position;
  const V stretch = sqrt(probit_slope_squared + square);
  const V logit = fabs(position) * stretch;
  const V odds = exp(-logit);
  const V larger = 1.0 / (1.0 + odds);
  const V level = c.origin + c.span * where(position > 0.0, larger, odds * larger);
  return {clamp(c.logarithmic ? exp(level) : level, V(c.lo), V(c.hi)), level,
          log((stretch + square / stretch) * larger * larger) - logit};
}

/// Which description of a point is up to date. Evaluating it fills in the other.
enum class Given : int {
  position,  ///< The samplers' coordinates: probits, and log counts in place of a continuum's norm.
  values,
};

/// Works out the parameter values and their prior, apart from norms that wait for `Normalise`.
struct Decode : OnParameters {
  Point point;
  Given given;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    V total(0);
    for (int k = 0; k < unit.dimension(); ++k) {
      const Coordinate& c = unit.coordinates[k];
      if (c.by_counts) {
        continue;
      }
      if (given == Given::values) {
        team.set(unit.position(point), k,
                 unit.state.warps[k].apply(to_position(c, team.get(unit.value(point), k))));
      }
      const Unwarped<V> position = unit.state.warps[k].undo(team.get(unit.position(point), k));
      const Decoded<V> decoded = from_position(c, position.plain);
      if (given != Given::values) {
        team.set(unit.value(point), k, decoded.value);
      }
      const bool share_is_uniform =
          c.prior.family == (c.logarithmic ? Prior::loguniform : Prior::uniform);
      total = total + position.log_jacobian +
              (share_is_uniform ? decoded.log_share_slope
                                : log_prior_density(c, decoded.value) + decoded.log_jacobian(c));
    }
    team.set(unit.score(point), log_prior, total);
  }
};

template <class Team>
AUGSPEC_INLINE typename Team::Value slot_value(const Team& team, const Core& unit, Point point,
                                               int slot) {
  using V = typename Team::Value;
  return slot < unit.dimension() ? team.get(unit.value(point), slot)
                                 : V(unit.fixed[slot - unit.dimension()]);
}

/// Converts between norms and expected counts, now that the terms' shapes are known, and sets each
/// term's scale. The first continuum's position is the log of all continua's counts, which the data
/// fix well, and each other's is the log of its ratio to the first. From log norms to those, the
/// Jacobian is one.
struct Normalise : OnParameters {
  Point point;
  Given given;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    int first = 0;
    for (; first < unit.dimension() && !unit.coordinates[first].by_counts; ++first) {
    }
    V log_first_counts(0);
    if (given == Given::position && first < unit.dimension()) {
      log_first_counts =
          team.get(unit.position(point), first) - log_all_over_first(team, unit, first);
    }
    for (int k = first; k < unit.dimension(); ++k) {
      const Coordinate& c = unit.coordinates[k];
      if (!c.by_counts) {
        continue;
      }
      // A term that could not give one count at any norm has no ridge to straighten.
      const V log_yield = max(log(yield(team, unit, k)), V(-log(c.hi)));
      V log_norm(0);
      if (given == Given::values) {
        log_norm = log(max(team.get(unit.value(point), k), V(tiny)));
        log_first_counts = k == first ? log_norm + log_yield : log_first_counts;
        team.set(unit.position(point), k,
                 unit.state.warps[k].apply(log_norm + log_yield - log_first_counts));
      }
      const Unwarped<V> ratio =
          unit.state.warps[k].undo(k == first ? V(0) : team.get(unit.position(point), k));
      if (given == Given::position) {
        log_norm = log_first_counts - log_yield + ratio.plain;
        team.set(unit.value(point), k, exp(min(log_norm, V(600))));
      }
      const V norm = team.get(unit.value(point), k);
      team.add(unit.score(point), log_prior,
               where(norm >= max(c.lo, tiny) && norm <= c.hi,
                     log_prior_density(c, min(norm, V(c.hi))) + log_norm + ratio.log_jacobian,
                     V(log_zero)));
    }
    if (given == Given::values && first < unit.dimension()) {
      team.set(unit.position(point), first,
               log_first_counts + log_all_over_first(team, unit, first));
    }
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term& term = unit.terms[t];
      const V log_scale =
          log(Scaled<V>{slot_value(team, unit, point, term.norm), V(term.log_peak)});
      team.set(unit.term_log_scale, t, log_scale);
      // A term is capped far above any real source, where a float still holds it.
      const V sum = max(team.get(unit.term_sum, t), V(1e-8));
      team.set(unit.term_scale, t,
               min(exp(min(log_scale + team.get(unit.term_shift, t), V(600))), 1e24 / sum));
    }
  }

  /// The log of all continua's counts over those of the one whose norm is the parameter `first`.
  template <class Team>
  [[nodiscard]] AUGSPEC_INLINE typename Team::Value log_all_over_first(const Team& team,
                                                                       const Core& unit,
                                                                       int first) const {
    using V = typename Team::Value;
    V total(0);
    for (int k = first + 1; k < unit.dimension(); ++k) {
      if (unit.coordinates[k].by_counts) {
        const V ratio = unit.state.warps[k].undo(team.get(unit.position(point), k)).plain;
        total = log(Scaled<V>{V(1), total} + Scaled<V>{V(1), ratio});
      }
    }
    return total;
  }

  /// The expected counts per unit of the norm in `slot`.
  template <class Team>
  static AUGSPEC_INLINE Scaled<typename Team::Value> yield(const Team& team, const Core& unit,
                                                           int slot) {
    using V = typename Team::Value;
    Scaled<V> total = scaled_zero<V>();
    for (int t = 0; t < unit.terms.size; ++t) {
      if (unit.terms[t].norm == slot) {
        total = total + Scaled<V>{team.get(unit.term_sum, t),
                                  team.get(unit.term_shift, t) + unit.terms[t].log_peak};
      }
    }
    return total;
  }
};

}  // namespace augspec::kernels
