// Table 1, level 2 to 1: the energies of a Gaussian line's photons, and the line given those.
#pragma once

#include "kernels/random/truncated_normal.hpp"
#include "kernels/steps/absorption.hpp"

namespace augspec::kernels {

/// Each ideal photon's energy is normal within its bin. Those beyond the ends of the grid were all
/// lost, and are restored here. Only their number and two sums are kept.
///
/// A line with more photons than the matrix has entries gets no energies in that iteration, and is
/// left to the Metropolis step on its binned counts.
struct LineEnergies : OnBinsWide {
  Impute impute;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term term = unit.terms[t];
      if (!term.has_energies) {
        continue;
      }
      V photons(0);
      for (const int j : team.each(term.bins + 2)) {
        photons = photons + piece(team, unit, term, t, j).photons;
      }
      photons = team.sum(photons);
      const auto drawn = slot_value(team, unit, current, term.width) > 1e-9 &&
                         photons < (impute == Impute::draw ? unit.matrix.size + 1000.0 : 1e300);
      Moments<V> sums = {V(0), V(0)};
      for (const int j : team.each(term.bins + 2)) {
        const Piece<V> p = piece(team, unit, term, t, j);
        add_energies(team.stream(2 * (term.first_cell + 2 * t + j)), p,
                     where(drawn, p.photons, V(0)), sums);
      }
      sums = {team.sum(sums.first), team.sum(sums.second)};
      if (team.leads()) {
        team.set(unit.term_facts, t * term_facts + line_photons, where(drawn, photons, V(-1)));
        team.set(unit.term_facts, t * term_facts + line_first_moment, sums.first);
        team.set(unit.term_facts, t * term_facts + line_second_moment, sums.second);
      }
    }
  }

 private:
  /// An interval of energy, in units of the line's width from its centre.
  template <class V>
  struct Piece {
    V lo, hi, photons;
  };

  /// Bin j or, for the two numbers past the bins, all below and all above the grid.
  template <class Team, class T>
  AUGSPEC_INLINE Piece<typename Team::Value> piece(const Team& team, const Unit<T>& unit,
                                                   const Term& term, int t, int j) const {
    using V = typename Team::Value;
    const V centre = slot_value(team, unit, current, term.position);
    const V precision = 1.0 / max(slot_value(team, unit, current, term.width), V(1e-9));
    const auto offset = [&](double edge) AUGSPEC_LAMBDA {
      return clamp((edge * term.stretch - centre) * precision, V(-1e3), V(1e3));
    };
    const Bin<T>& bin =
        unit.bins[term.first_bin + (j < term.bins ? j : (j - term.bins) * (term.bins - 1))];
    const V lo = offset(static_cast<double>(bin.lo) + bin.lo_residue);
    const V hi = offset(static_cast<double>(bin.hi) + bin.hi_residue);
    if (j < term.bins) {
      const int cell = term.first_cell + j;
      return {
          lo, hi,
          where(hi > lo, team.get(unit.term_counts, cell) + team.get(unit.absorbed, cell), V(0))};
    }
    Piece<V> tail = j == term.bins ? Piece<V>{V(-2e3), lo, V(0)} : Piece<V>{hi, V(2e3), V(0)};
    const Scaled<V> share = normal_interval(tail.lo, tail.hi, tail.hi - tail.lo);
    const V mean = slot_value(team, unit, current, term.norm) *
                   team.get(unit.gain, term.first_cell) *
                   team.get(unit.term_facts, t * term_facts + level) * share.factor *
                   exp(share.exponent + term.log_peak) * (1 / term.stretch);
    tail.photons = impute == Impute::draw
                       ? poisson(team.stream(2 * (term.first_cell + 2 * t + j) + 1), mean)
                       : mean;
    return tail;
  }

  template <class V>
  AUGSPEC_INLINE void add_energies(const Stream<V>& stream, const Piece<V>& p, V photons,
                                   Moments<V>& sums) const {
    if (impute == Impute::draw) {
      for (std::uint32_t k = 0; any(photons > k + 0.5); ++k) {
        const V z = where(photons > k + 0.5, truncated_normal(stream[k].first, p.lo, p.hi), V(0));
        sums = {sums.first + z, sums.second + z * z};
      }
    } else if (any(photons > 1e-30)) {
      const Moments<V> each = truncated_normal_moments(p.lo, p.hi);
      sums = {sums.first + where(photons > 1e-30, photons * each.first, V(0)),
              sums.second + where(photons > 1e-30, photons * each.second, V(0))};
    }
  }
};

/// Given the energies, a line's position is normal and its variance inverse gamma. A draw outside
/// the prior's bounds is refused, as a Metropolis step would. The twin takes the modes.
struct UpdateLines : OnParameters {
  Impute impute;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    for (int k = 0; k < unit.dimension(); ++k) {
      if (unit.coordinates[k].role == Role::line_position) {
        update_position(team, unit, k);
      }
    }
    for (int k = 0; k < unit.dimension(); ++k) {
      if (unit.coordinates[k].role == Role::line_width) {
        update_width(team, unit, k);
      }
    }
  }

 private:
  template <class Team>
  AUGSPEC_INLINE void update_position(const Team& team, const Core& unit, int k) const {
    using V = typename Team::Value;
    const Coordinate& c = unit.coordinates[k];
    V precision(0);
    V pull(0);
    V least(1);
    for (int t = 0; t < unit.terms.size; ++t) {
      if (unit.terms[t].has_energies && unit.terms[t].position == k) {
        const V sigma = max(slot_value(team, unit, current, unit.terms[t].width), V(1e-9));
        const V photons = team.get(unit.term_facts, t * term_facts + line_photons);
        precision = precision + photons / (sigma * sigma);
        pull = pull + team.get(unit.term_facts, t * term_facts + line_first_moment) / sigma;
        least = min(least, photons);
      }
    }
    const auto possible = least >= 0.0 && precision > 1e-20;
    precision = max(precision, V(1e-20));
    const V old = team.get(unit.state.value, k);
    V next = clamp(old + pull / precision, V(c.lo), V(c.hi));
    if (impute == Impute::draw) {
      next = old + pull / precision + normal(team.stream(k)[0]) / sqrt(precision);
      next = where(next > c.lo && next < c.hi &&
                       (c.logarithmic ? team.stream(k)[1].first * next : V(0)) <= old,
                   next, old);
    }
    next = where(possible, next, old);
    team.set(unit.state.value, k, next);
    for (int t = 0; t < unit.terms.size; ++t) {
      if (unit.terms[t].has_energies && unit.terms[t].position == k) {
        const V shift =
            (next - old) / max(slot_value(team, unit, current, unit.terms[t].width), V(1e-9));
        team.add(unit.term_facts, t * term_facts + line_second_moment,
                 shift * (shift * team.get(unit.term_facts, t * term_facts + line_photons) -
                          2.0 * team.get(unit.term_facts, t * term_facts + line_first_moment)));
      }
    }
  }

  template <class Team>
  AUGSPEC_INLINE void update_width(const Team& team, const Core& unit, int k) const {
    using V = typename Team::Value;
    const Coordinate& c = unit.coordinates[k];
    V photons(0);
    V squares(0);
    V least(1);
    for (int t = 0; t < unit.terms.size; ++t) {
      if (unit.terms[t].has_energies && unit.terms[t].width == k) {
        photons = photons + team.get(unit.term_facts, t * term_facts + line_photons);
        squares = squares + team.get(unit.term_facts, t * term_facts + line_second_moment);
        least = min(least, team.get(unit.term_facts, t * term_facts + line_photons));
      }
    }
    const auto possible =
        least >= 0.0 && squares > 0.0 && photons > (impute == Impute::draw ? 1.5 : 1e-20);
    const V old = team.get(unit.state.value, k);
    const V freedom =
        impute == Impute::draw
            ? 2.0 * gamma_variate(team.stream(k),
                                  max(0.5 * (photons - (c.logarithmic ? 0 : 1)), V(0.5)))
            : photons;
    const V next = old * sqrt(max(squares, V(0)) / max(freedom, V(1e-100)));
    team.set(unit.state.value, k,
             where(possible,
                   impute == Impute::draw ? where(next > c.lo && next < c.hi, next, old)
                                          : clamp(next, V(c.lo), V(c.hi)),
                   old));
  }
};

}  // namespace augspec::kernels
