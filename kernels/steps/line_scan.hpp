// A narrow line's position, over all of its bins at once and with the augmented data collapsed
// (sections 6.2 and 7). Given its photons the line could never leave their bin.
#pragma once

#include "kernels/steps/background.hpp"
#include "kernels/steps/coordinates.hpp"

namespace augspec::kernels {

/// The log posterior of each candidate position, for a line of no width on top of the spare point's
/// fold, which lacks it. Only the peak of the response enters, so it is a close approximation.
struct WeighPositions : OnBins {
  int scan;
  Rates rates;

  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (const int i : team.each(unit.rows.size)) {
      const V rest = max(team.get(unit.spare_source, i), V(0)) +
                     expected_background(team, unit, unit.rows[i], spare, rates);
      team.set(unit.source_counts, i, V(1) / max(rest, V(1e-12)));  // free until the next split
    }
    team.sync();
    const Scan line = unit.scans[scan];
    const V power(unit.state.control->power);
    for (const int c : team.each(line.candidates)) {
      const Candidate& candidate = unit.candidates[line.first_candidate + c];
      V gain(0);
      for (int h = candidate.first_hit; h < candidate.first_hit + candidate.hits; ++h) {
        const Hit hit = unit.hits[h];
        const V counts =
            min(team.get(unit.term_strength, hit.term) * team.get(unit.gain, hit.cell) *
                    team.get(unit.transmission, hit.cell),
                V(1e15));
        gain = gain - counts * V(hit.share);
        for (int e = hit.first_entry; e < hit.first_entry + hit.entries; ++e) {
          const PeakEntry entry = unit.peak_entries[e];
          gain = mul_add(
              V(unit.rows[entry.row].counts),
              log(mul_add(counts * V(entry.chance), team.get(unit.source_counts, entry.row), V(1))),
              gain);
        }
      }
      team.set(unit.scan_weights, c, power * gain);
    }
  }
};

/// Copies the current point to the trial one, and notes each term's photons at full transmission.
/// For a mode finder the lanes of a group try different strengths of the line, so that a weak line
/// in a wrong place does not hide a strong one elsewhere.
struct BeginScan : OnParameters {
  int scan;
  Impute impute;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    for (int k = 0; k < unit.dimension(); ++k) {
      team.set(unit.trial_position, k, team.get(unit.state.position, k));
      team.set(unit.trial_value, k, team.get(unit.state.value, k));
    }
    const Term& line = unit.terms[unit.scans[scan].term];
    if (impute == Impute::expectation && line.norm < unit.dimension()) {
      const Coordinate& c = unit.coordinates[line.norm];
      const V place = Lanes<V>::iota() + static_cast<double>(team.lane % tile_lanes);
      const V norm = exp(0.69 * (place - 0.5 * (team.purpose.iteration % 2)) - line.log_peak);
      team.set(
          unit.trial_value, line.norm,
          where(place > 0.0, clamp(norm, V(c.lo), V(c.hi)), team.get(unit.state.value, line.norm)));
    }
    for (int t = 0; t < unit.terms.size; ++t) {
      const Term& term = unit.terms[t];
      team.set(unit.term_strength, t,
               min(slot_value(team, unit, trial, term.norm) * (exp(term.log_peak) / term.stretch),
                   V(1e15)));
    }
  }
};

/// Proposes a position from the weights, for the Metropolis step that makes the draw exact. The
/// twin takes the middle of the best candidate.
struct ChoosePosition : OnParameters {
  int scan;
  Impute impute;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    const Scan line = unit.scans[scan];
    const Candidate* candidates = unit.candidates.data + line.first_candidate;
    const Coordinate& coordinate = unit.coordinates[line.position];
    const bool draws = impute == Impute::draw;
    const auto log_density = [&](int c) AUGSPEC_LAMBDA {
      return team.get(unit.scan_weights, c) +
             (draws || !coordinate.prior.flat() ? candidates[c].log_prior : 0);
    };
    V top(log_zero);
    for (int c = 0; c < line.candidates; ++c) {
      top = max(top, log_density(c));
    }
    // A floor keeps the approximation from shutting out any position.
    const auto density = [&](int c)
                             AUGSPEC_LAMBDA { return exp(max(log_density(c) - top, V(-25))); };
    V total(0);
    for (int c = 0; c < line.candidates && draws; ++c) {
      team.set(unit.scan_weights, c, density(c));
      total = total + team.get(unit.scan_weights, c) * (candidates[c].hi - candidates[c].lo);
    }

    const Uniforms<V> u = team.stream(0)[0];
    const V old = team.get(unit.state.value, line.position);
    V position = old;
    V old_density(1);
    V new_density(1);
    V left = u.first * total;
    for (int c = 0; c < line.candidates; ++c) {
      const double width = candidates[c].hi - candidates[c].lo;
      if (draws) {
        const V here = team.get(unit.scan_weights, c);
        old_density = where(old > candidates[c].lo, here, old_density);
        new_density = where(left > 0.0, here, new_density);
        position = where(left > 0.0, candidates[c].lo + u.second * width, position);
        left = left - here * width;
      } else {
        position = where(log_density(c) >= top, V(candidates[c].lo + 0.5 * width), position);
      }
    }
    const V probit = to_position(coordinate, position);
    team.set(unit.trial_value, line.position, position);
    team.set(unit.trial_position, line.position, probit);
    team.set(unit.move, is_local, V(0));
    const V correction = log(old_density / new_density) +
                         from_position(coordinate, team.get(unit.state.position, line.position))
                             .log_jacobian(coordinate) -
                         from_position(coordinate, probit).log_jacobian(coordinate);
    // From beyond the candidates, where an unbounded prior has its last 1e-12, there is no way
    // back.
    team.set(unit.move, log_correction,
             where(old >= candidates[0].lo && old <= candidates[line.candidates - 1].hi, correction,
                   V(log_zero)));
  }
};

}  // namespace augspec::kernels
