// The likelihood of the augmented data, which needs no fold: the paper's Q, for the mode finders.
#pragma once

#include "kernels/steps/absorption.hpp"

namespace augspec::kernels {

/// Level 3: each term's detected counts by bin. It takes the place of the point's likelihood.
struct DetectedLikelihood : OnBins {
  Point point;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    Sum<V> sum;
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      const V scale = team.get(unit.term_scale, t);
      for (const int cell : team.each(term.first_cell, term.first_cell + term.bins)) {
        sum.add(poisson_deviance(team.get(unit.term_counts, cell),
                                 scale * team.get(unit.photons, cell)));
      }
    }
    team.store_sum(unit.score(point), log_likelihood, sum);
  }
};

/// Level 2: adds the absorbed photons' part. Under `expanded` the level follows the parameters so
/// that their expected number stays as it was, and they then say nothing about the norm.
struct AbsorbedLikelihood : OnBinsWide {
  Point point;
  Augmentation augmentation;
  Impute working;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    V sum(0);
    V working_prior(0);
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      const V norm = slot_value(team, unit, point, term.norm);
      V top(1);
      if (augmentation == Augmentation::expanded) {
        V all(0);
        V seen(0);
        for (const int j : team.each(term.bins)) {
          const V photons = norm * emitted(team, unit, term, j);
          all = all + photons;
          seen = seen + photons * team.get(unit.transmission, term.first_cell + j);
        }
        all = team.sum(all);
        const V ideal =
            team.sum(seen) + team.get(unit.term_facts, t * term_facts + expected_absorbed);
        top = where(all > tiny, ideal / max(all, V(tiny)), V(1));
        // The working prior and the Jacobian from the level to the expected number.
        working_prior = working_prior + where(top >= 1.0 && top <= highest_working_level,
                                              -log(max(ideal, V(tiny))), V(log_zero));
      }
      for (const int j : team.each(term.bins)) {
        const int cell = term.first_cell + j;
        sum = sum + poisson_deviance(team.get(unit.absorbed, cell),
                                     norm * emitted(team, unit, term, j) *
                                         max(top - team.get(unit.transmission, cell), V(0)));
      }
    }
    sum = team.sum(sum);
    if (team.leads()) {
      team.add(unit.score(point), log_likelihood,
               working == Impute::draw ? sum + working_prior : sum);
    }
  }
};

/// Each term's total counts, for the conjugate draw of its norm.
struct CountTerms : OnBinsWide {
  Augmentation augmentation;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      V counts(0);
      V exposure(0);
      for (const int j : team.each(term.bins)) {
        counts = counts + team.get(unit.term_counts, term.first_cell + j);
        if (augmentation == Augmentation::standard) {
          counts = counts + team.get(unit.absorbed, term.first_cell + j);
          exposure = exposure + emitted(team, unit, term, j);
        }
      }
      counts = team.sum(counts);
      exposure = augmentation == Augmentation::standard
                     ? team.sum(exposure)
                     : team.get(unit.term_sum, t) *
                           exp(min(team.get(unit.term_shift, t) + term.log_peak, V(200)));
      if (team.leads()) {
        team.set(unit.term_facts, t * term_facts + counts_sum, counts);
        team.set(unit.term_facts, t * term_facts + exposure_sum, exposure);
      }
    }
  }
};

/// Given its terms' counts n and their exposure e, a norm is gamma(n + shape, e + rate) under a
/// gamma, uniform or log-uniform prior. That draw is a Metropolis proposal, which is always taken
/// within such a prior's bounds, and corrects for any other prior.
struct DrawNorms : OnParameters {
  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    for (int k = 0; k < unit.dimension(); ++k) {
      const Coordinate& c = unit.coordinates[k];
      if (c.role != Role::norm) {
        continue;
      }
      V counts(0);
      V exposure(0);
      for (int t = 0; t < unit.terms.size; ++t) {
        if (unit.terms[t].norm == k) {
          counts = counts + team.get(unit.term_facts, t * term_facts + counts_sum);
          exposure = exposure + team.get(unit.term_facts, t * term_facts + exposure_sum);
        }
      }
      const bool gamma = c.prior.family == Prior::gamma;
      const V shape = max(counts + (gamma ? c.prior.a : (c.logarithmic ? 0 : 1)), V(0.1));
      const V rate = max(exposure + (gamma ? c.prior.b : 0), V(1e-100));
      const auto log_weight = [&](V x) AUGSPEC_LAMBDA {
        return log_prior_density(c, x) + (counts - shape + 1.0) * log(max(x, V(tiny))) +
               (rate - exposure) * x;
      };
      const V old = team.get(unit.state.value, k);
      const V drawn = gamma_variate(team.stream(k), shape) / rate;
      const auto take =
          drawn > c.lo && drawn < c.hi &&
          log(team.stream(k).part(1)[0].first) < log_weight(min(drawn, V(c.hi))) - log_weight(old);
      team.set(unit.state.value, k, where(take, drawn, old));
    }
  }
};

}  // namespace augspec::kernels
