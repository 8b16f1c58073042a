// Accepting a Metropolis-Hastings move, and the record of a chain's draws.
#pragma once

#include "kernels/steps/team.hpp"

namespace augspec::kernels {

template <class Team, class Mask, class T>
AUGSPEC_INLINE void copy_where(const Team& team, Mask mask, Field<T> from, Field<T> to,
                               int entries) {
  for (const int k : team.each(entries)) {
    team.set(to, k, where(mask, team.get(from, k), team.get(to, k)));
  }
}

/// Moves to the trial point with the Metropolis-Hastings probability.
struct Accept : OnParameters {
  int proposal;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    const auto gain = [&](Score entry) AUGSPEC_LAMBDA {
      return team.get(unit.trial_score, entry) - team.get(unit.state.score, entry);
    };
    const V log_ratio = (proposal == excursion_tally ? V(0) : gain(log_prior)) +
                        unit.state.control->power * gain(log_likelihood) +
                        team.get(unit.move, log_correction);
    const auto take = log(team.stream(0)[0].first) < log_ratio &&
                      team.get(unit.trial_score, log_prior) > 0.5 * log_zero;
    team.set(unit.state.log_weight, 0,
             max(team.get(unit.trial_score, log_prior) +
                     team.get(unit.trial_score, log_likelihood) - team.get(unit.move, log_proposal),
                 V(log_zero)));
    copy_where(team, take, unit.trial_position, unit.state.position, unit.dimension());
    copy_where(team, take, unit.trial_value, unit.state.value, unit.dimension());
    copy_where(team, take, unit.trial_score, unit.state.score, score_entries);

    const V taken = where(take, V(1), V(0));
    const V local = team.get(unit.move, is_local);
    const int first = proposal * tally_entries;
    team.set(unit.move, accepted, taken);
    team.add(unit.state.tally, first + independent_tried, 1.0 - local);
    team.add(unit.state.tally, first + independent_taken, (1.0 - local) * taken);
    team.add(unit.state.tally, first + local_tried, local);
    team.add(unit.state.tally, first + local_taken, local * taken);
  }
};

struct CopyPoint : OnParameters {
  Point from, to;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    for (int k = 0; k < unit.dimension(); ++k) {
      team.set(unit.position(to), k, team.get(unit.position(from), k));
      team.set(unit.value(to), k, team.get(unit.value(from), k));
    }
    for (int k = 0; k < score_entries; ++k) {
      team.set(unit.score(to), k, team.get(unit.score(from), k));
    }
  }
};

enum class Leg : int { departure, arrival };

/// An excursion is a reversible run of moves on a cheap likeness of the posterior. Its end is a
/// proposal for the true one, with the likeness's likelihoods at both ends as the correction (the
/// surrogate transitions of Liu 2001, section 9.4). The prior of the values cancels, and `Accept`
/// leaves it out too: as scored, it holds a Jacobian that differs between the two folds.
struct MarkExcursion : OnParameters {
  Leg leg;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    const auto density = unit.state.control->power * team.get(unit.state.score, log_likelihood);
    if (leg == Leg::departure) {
      team.set(unit.move, departure_density, density);
    } else {
      team.set(unit.move, log_correction, team.get(unit.move, departure_density) - density);
      team.set(unit.move, is_local, typename Team::Value(0));
    }
  }
};

/// Keeps the fold of an accepted point, which the background steps need.
struct KeepFold : OnBins {
  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    const auto taken = team.get(unit.move, accepted) > typename Team::Value(0);
    copy_where(team, taken, unit.trial_source, unit.current_source, unit.rows.size);
  }
};

/// Writes the current point into the chunk of draws.
struct Record : OnParameters {
  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    const int n = unit.dimension();
    const auto done = team.purpose.iteration - unit.state.control->started_at;
    const int first = static_cast<int>(done % (2 * draws_per_chunk)) * unit.record_entries();
    const auto likelihood = team.get(unit.state.score, log_likelihood);
    team.set(unit.draws, first + draw_log_density,
             likelihood + team.get(unit.state.score, log_prior));
    team.set(unit.draws, first + draw_log_likelihood, likelihood);
    team.set(unit.draws, first + draw_accepted, team.get(unit.move, accepted));
    for (int k = 0; k < n; ++k) {
      team.set(unit.draws, first + statistic_entries + k, team.get(unit.state.value, k));
      team.set(unit.draws, first + statistic_entries + n + k, team.get(unit.state.position, k));
    }
    for (int k = 0; k < unit.continuum_nodes; ++k) {
      team.set(unit.draws, first + statistic_entries + 2 * n + k, team.get(unit.node_value, k));
    }
  }
};

}  // namespace augspec::kernels
