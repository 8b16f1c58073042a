// Proposing a Metropolis-Hastings move from a mixture.
#pragma once

#include "kernels/random/normal.hpp"
#include "kernels/steps/team.hpp"

namespace augspec::kernels {

/// Makes the trial point: a draw from the mixture, whatever the current point, or a random walk
/// shaped like one of the mixture's parts. The walk picks its part by the parts' densities at the
/// current point, and so suits the mode or the stretch of ridge that the chain is on.
struct Propose : OnParameters {
  int proposal;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    const Mixture<const double> mixture = unit.proposal(proposal);
    const Stream<V> choices = team.stream(unit.dimension());
    const Uniforms<V> choice = choices[0];
    const auto local = choice.first < mixture.local_share();
    const V density_here = weigh_parts(team, unit, mixture, unit.state.position);

    V product(1);
    for (int k = 1; k <= mixture_freedom / 4; ++k) {
      const Uniforms<V> u = choices[k];
      product = product * u.first * u.second;
    }
    // The walk's size is spread over a factor of e^2, since a posterior has more than one scale.
    const V spread = choice.first * (1 / max(mixture.local_share(), 1e-9));
    const V size = where(local, mixture.local_scale() * exp(0.5 - 2.0 * min(spread, V(1))),
                         sqrt(-0.5 * mixture_freedom / log(product)));
    for (int k = 0; k < unit.dimension(); ++k) {
      team.set(unit.trial_position, k, team.get(unit.state.position, k));
    }
    for (int k = 0; k < mixture.dimension(); k += 2) {
      const NormalPair<V> pair = normal_pair(team.stream(k)[0]);
      team.set(unit.by_axis, k, size * pair.first);
      team.set(unit.by_axis, k + 1, size * pair.second);
    }

    V left = where(local, choice.second * density_here, choice.second);
    V picked(-1);
    V part_here(1);
    for (int part = 0; part < mixture.parts() && any(picked < 0.0); ++part) {
      const V density = team.get(unit.by_part, part);
      left = part + 1 < mixture.parts() ? left - where(local, density, V(mixture.weight(part)))
                                        : V(-1);
      const auto chosen = picked < 0.0 && left < 0.0;
      if (any(chosen)) {
        picked = where(chosen, V(part), picked);
        part_here = where(chosen, density, part_here);
        draw_from_part(team, unit, mixture, part, chosen, local);
      }
    }

    const V density_there = weigh_parts(team, unit, mixture, unit.trial_position);
    V part_there(1);
    for (int part = 0; part < mixture.parts(); ++part) {
      part_there = where(picked >= V(part), team.get(unit.by_part, part), part_there);
    }
    const V log_there = log(density_there);
    team.set(unit.move, is_local, where(local, V(1), V(0)));
    team.set(unit.move, log_proposal, log_there + mixture.log_peak());
    team.set(unit.move, log_correction,
             log(where(local, density_here / part_here * part_there, density_here)) - log_there);
  }

 private:
  /// Leaves each part's weighted density in `by_part`, and returns their sum.
  template <class Team>
  static AUGSPEC_INLINE typename Team::Value weigh_parts(const Team& team, const Core& unit,
                                                         Mixture<const double> mixture,
                                                         Field<double> position) {
    using V = typename Team::Value;
    const int n = mixture.dimension();
    for (int j = 0; j < n; ++j) {
      team.set(unit.by_axis, j, team.get(position, mixture.axis(j)));
    }
    // Two parts at once share their loads, and keep the vector units busy.
    V total(0);
    for (int first = 0; first < mixture.parts(); first += 2) {
      const int second = first + 1 < mixture.parts() ? first + 1 : first;
      const double* root_a = mixture.inverse_root(first);
      const double* root_b = mixture.inverse_root(second);
      V distance_a(mixture_freedom);
      V distance_b(mixture_freedom);
      for (int i = 0; i < n; ++i) {
        V a(-mixture.white_centre(first)[i]);
        V b(-mixture.white_centre(second)[i]);
        for (int j = 0; j <= i; ++j) {
          const V x = team.get(unit.by_axis, j);
          a = mul_add(V(*root_a++), x, a);
          b = mul_add(V(*root_b++), x, b);
        }
        distance_a = mul_add(a, a, distance_a);
        distance_b = mul_add(b, b, distance_b);
      }
      const V density_a = mul_add(student_shape(distance_a, n), V(mixture.peak(first)), V(least));
      const V density_b = mul_add(student_shape(distance_b, n), V(mixture.peak(second)), V(least));
      team.set(unit.by_part, first, density_a);
      team.set(unit.by_part, second, density_b);
      total = total + (second == first ? density_a : density_a + density_b);
    }
    return total;
  }

  /// (freedom / distance)^((freedom + n) / 2), by repeated squaring. `distance` includes the
  /// freedom.
  template <class V>
  static AUGSPEC_INLINE V student_shape(V distance, int n) {
    V base = V(mixture_freedom) / distance;
    V power = n % 2 == 1 ? sqrt(base) : V(1);
    for (int bits = (mixture_freedom + n) / 2; bits > 0; bits /= 2, base = base * base) {
      power = bits % 2 == 1 ? power * base : power;
    }
    return power;
  }

  /// From the normal draws in `by_axis`.
  template <class Team, class Mask>
  static AUGSPEC_INLINE void draw_from_part(const Team& team, const Core& unit,
                                            Mixture<const double> mixture, int part, Mask chosen,
                                            Mask local) {
    using V = typename Team::Value;
    const double* root = mixture.root(part);
    for (int i = 0; i < mixture.dimension(); ++i) {
      const V old = team.get(unit.trial_position, mixture.axis(i));
      V x = where(local, old, V(mixture.centre(part)[i]));
      for (int j = 0; j <= i; ++j) {
        x = mul_add(V(*root++), team.get(unit.by_axis, j), x);
      }
      team.set(unit.trial_position, mixture.axis(i), where(chosen, x, old));
    }
  }

  /// Every part has this density everywhere, so that no ratio of them is 0 / 0.
  static constexpr double least = 1e-150;
};

}  // namespace augspec::kernels
