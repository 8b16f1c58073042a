// Maximising over a block of parameters, for the M-steps that have no closed form.
//
// A group of 16 lanes works on one point. The lanes first evaluate a stencil around it, which gives
// the gradient and the Hessian, and then 16 lengths of Newton's step, of which the best is taken.
// No step is among them, so the objective never falls.
#pragma once

#include "kernels/steps/coordinates.hpp"

namespace augspec::kernels {

/// A set of free parameters, as bits.
struct ParameterSet {
  std::uint32_t low = 0, high = 0;

  [[nodiscard]] AUGSPEC_INLINE bool has(int k) const {
    return ((k < 32 ? low >> k : high >> (k - 32)) & 1U) != 0;
  }
  AUGSPEC_INLINE void add(int k) { (k < 32 ? low : high) |= 1U << (k % 32); }
  [[nodiscard]] AUGSPEC_INLINE int size() const {
    int count = 0;
    for (int k = 0; k < 64; ++k) {
      count += has(k) ? 1 : 0;
    }
    return count;
  }
  /// The parameter that is the block's `place`th.
  [[nodiscard]] AUGSPEC_INLINE int axis(int place) const {
    int k = 0;
    for (; !has(k) || place-- > 0; ++k) {
    }
    return k;
  }
};

/// The centre, then each axis both ways, then each pair of axes upward together.
AUGSPEC_INLINE int stencil_points(int n) {
  return 1 + 2 * n + n * (n - 1) / 2;
}

/// Each has stencil spacings of its own.
enum class Objective : int { observed, augmented };

/// A parameter is searched in its logarithm where it is a scale, and within its prior's bounds.
struct SearchAxis {
  bool logarithmic;
  double lo, hi;

  AUGSPEC_INLINE explicit SearchAxis(const Coordinate& c)
      : logarithmic(c.logarithmic || c.by_counts || c.prior.family == Prior::lognormal),
        lo(to_axis(c.lo)),
        hi(to_axis(c.hi)) {}

  [[nodiscard]] AUGSPEC_INLINE double to_axis(double x) const {
    return logarithmic ? log(max(x, 1e-60)) : x;
  }
  [[nodiscard]] AUGSPEC_INLINE double to_value(double z, const Coordinate& c) const {
    return z <= lo && c.lo > 0
               ? c.lo
               : (z >= hi ? c.hi : clamp(logarithmic ? exp(max(z, lo)) : z, c.lo, c.hi));
  }
};

/// A group's workspace: arrays laid across its lanes. Gradient and Hessian are in units of the
/// stencil's spacings, and of minus the objective.
struct NewtonSpace {
  Field<double> field;
  int lane;
  int n;  ///< The problem's dimension.

  static AUGSPEC_INLINE int entries(int n) {
    return (5 * n + 2 * n * n + stencil_points(n)) / tile_lanes + 2;
  }

  [[nodiscard]] AUGSPEC_INLINE double& at(int k) const {
    return field(k / tile_lanes, lane + k % tile_lanes);
  }
  /// By parameter; 0 before its first use.
  [[nodiscard]] AUGSPEC_INLINE double& spacing(Objective objective, int k) const {
    return at(static_cast<int>(objective) * n + k);
  }
  // By place in the block.
  [[nodiscard]] AUGSPEC_INLINE double& used_spacing(int i) const { return at(2 * n + i); }
  [[nodiscard]] AUGSPEC_INLINE double& gradient(int i) const { return at(3 * n + i); }
  [[nodiscard]] AUGSPEC_INLINE double& step(int i) const { return at(4 * n + i); }
  [[nodiscard]] AUGSPEC_INLINE double& hessian(int i, int j) const { return at(5 * n + i * n + j); }
  [[nodiscard]] AUGSPEC_INLINE double& root(int i, int j) const {
    return at(5 * n + (n + i) * n + j);
  }
  [[nodiscard]] AUGSPEC_INLINE double& sample(int point) const {
    return at(5 * n + 2 * n * n + point);
  }
};

/// The log posterior that a mode finder climbs. A flat prior only bounds the search.
AUGSPEC_INLINE double objective_of(const Core& unit, Point point, int lane) {
  double sum = unit.score(point)(log_likelihood, lane);
  for (int k = 0; k < unit.dimension(); ++k) {
    if (!unit.coordinates[k].prior.flat()) {
      sum += log_prior_density(unit.coordinates[k], unit.value(point)(k, lane));
    }
  }
  return sum > log_zero ? sum : log_zero;
}

/// One parameter of a group's current point, on its search axis.
struct SearchPoint : SearchAxis {
  double at;
  double spacing;
  double centre;  ///< Of the stencil, which keeps within the bounds.

  AUGSPEC_INLINE SearchPoint(const Core& unit, const NewtonSpace& space, Objective objective, int k)
      : SearchAxis(unit.coordinates[k]), at(to_axis(unit.state.value(k, space.lane))) {
    const double first =
        logarithmic ? 1e-4 : 1e-5 * min(hi - lo, fabs(at) + 1e-3 * min(hi - lo, 1.0));
    spacing = min(space.spacing(objective, k) > 0 ? space.spacing(objective, k) : first,
                  min(0.02 * (hi - lo), logarithmic ? 0.02 : 1e30));
    centre = clamp(at, lo + spacing, hi - spacing);
  }
};

AUGSPEC_INLINE void collect_samples(const Core& unit, const NewtonSpace& space, int round,
                                    int points) {
  for (int k = 0; k < tile_lanes && round >= 0 && round * tile_lanes + k < points; ++k) {
    space.sample(round * tile_lanes + k) = objective_of(unit, trial, space.lane + k);
  }
}

AUGSPEC_INLINE void spread_current(const Core& unit, int lane) {
  for (int k = 0; k < unit.dimension() * tile_lanes; ++k) {
    unit.trial_value(k / tile_lanes, lane + k % tile_lanes) =
        unit.state.value(k / tile_lanes, lane);
  }
}

/// Keeps the results of the round before, and makes this round's 16 points the trial ones.
struct Stencil : OnGroups {
  ParameterSet block;
  Objective objective;
  int round;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    const NewtonSpace space = {unit.newton, team.lane, unit.dimension()};
    const int n = block.size();
    collect_samples(unit, space, round - 1, stencil_points(n));
    spread_current(unit, team.lane);
    for (int i = 0; i < n; ++i) {
      const int k = block.axis(i);
      const SearchPoint p(unit, space, objective, k);
      for (int lane = 0; lane < tile_lanes; ++lane) {
        unit.trial_value(k, team.lane + lane) = p.to_value(
            p.centre + p.spacing * offset(round * tile_lanes + lane, i, n), unit.coordinates[k]);
      }
    }
  }

  static AUGSPEC_INLINE int offset(int point, int axis, int n) {
    if (point <= 2 * n) {
      return point == 1 + 2 * axis ? 1 : (point == 2 + 2 * axis ? -1 : 0);
    }
    int second = point - 1 - 2 * n;
    int first = 1;
    for (; second >= first; ++first) {
      second -= first;
    }
    return axis == first || axis == second ? 1 : 0;
  }
};

/// Makes the trial points 16 values of one parameter, across its prior. A line much narrower than
/// its bin gives Newton's method no slope to follow, and this lets it out.
struct Ladder : OnGroups {
  int parameter;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    const Coordinate& c = unit.coordinates[parameter];
    const SearchAxis axis(c);
    spread_current(unit, team.lane);
    for (int lane = 0; lane < tile_lanes; ++lane) {
      const double share = (lane + 1.0) / tile_lanes;
      unit.trial_value(parameter, team.lane + lane) = axis.to_value(
          axis.lo + (axis.hi - axis.lo) * (axis.logarithmic ? share : share * share), c);
    }
  }
};

/// From the stencil to Newton's step, and from that to the trial points along it.
struct NewtonLine : OnGroups {
  ParameterSet block;
  Objective objective;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    const NewtonSpace space = {unit.newton, team.lane, unit.dimension()};
    const int n = block.size();
    collect_samples(unit, space, (stencil_points(n) - 1) / tile_lanes, stencil_points(n));
    differentiate(unit, space, n);

    // A parameter that the step would take past a bound is held there, and the rest solve again.
    ParameterSet held;
    for (bool crossed = true; crossed;) {
      for (double damping = 0; !solve(space, n, held, damping) && damping < 1e30;) {
        damping = max(4 * damping, 1e-6);
      }
      crossed = hold_first_crossing(unit, space, n, held);
    }

    spread_current(unit, team.lane);
    for (int i = 0; i < n; ++i) {
      const int k = block.axis(i);
      const SearchPoint p(unit, space, objective, k);
      const double descent = -space.gradient(i) / (fabs(space.hessian(i, i)) + 1e-12);
      for (int lane = 1; lane < tile_lanes; ++lane) {
        const double move = p.spacing * length(lane) * (lane < 13 ? space.step(i) : descent);
        unit.trial_value(k, team.lane + lane) =
            p.to_value(p.at + (fabs(move) < 1e30 ? move : 0), unit.coordinates[k]);
      }
      // The next stencil aims at a second difference far above rounding, and far below one.
      space.spacing(objective, k) =
          p.spacing * clamp(sqrt(1e-5 / (fabs(space.hessian(i, i)) + tiny)), 0.03, 30.0);
    }
  }

 private:
  /// Of Newton's step and, in the last three lanes, of the scaled gradient.
  static AUGSPEC_INLINE double length(int lane) {
    static constexpr double lengths[tile_lanes] = {0,    1,  0.7,  1.4,   0.5,  2,   0.25, 4,
                                                   0.08, 12, 0.02, 0.003, 2e-4, 0.5, 0.05, 1e-3};
    return lengths[lane];
  }

  AUGSPEC_INLINE void differentiate(const Core& unit, const NewtonSpace& space, int n) const {
    const double centre = space.sample(0);
    for (int i = 0, pair = 1 + 2 * n; i < n; ++i) {
      space.gradient(i) = 0.5 * (space.sample(2 + 2 * i) - space.sample(1 + 2 * i));
      space.hessian(i, i) = (centre - space.sample(1 + 2 * i)) + (centre - space.sample(2 + 2 * i));
      for (int j = 0; j < i; ++j, ++pair) {
        space.hessian(i, j) = space.hessian(j, i) =
            (space.sample(1 + 2 * i) - centre) + (space.sample(1 + 2 * j) - space.sample(pair));
      }
    }
    for (int j = 0; j < n; ++j) {  // from the stencil's centre to the point itself
      const SearchPoint p(unit, space, objective, block.axis(j));
      space.used_spacing(j) = p.spacing;
      for (int i = 0; i < n; ++i) {
        space.gradient(i) += space.hessian(i, j) * (p.at - p.centre) / p.spacing;
      }
    }
  }

  /// By Cholesky's method, for the steps that are not held. False if the matrix is not positive.
  static AUGSPEC_INLINE bool solve(const NewtonSpace& space, int n, ParameterSet held,
                                   double damping) {
    for (int i = 0; i < n; ++i) {
      double rest = -space.gradient(i);
      for (int j = 0; j < n && !held.has(i); ++j) {
        rest -= held.has(j) ? space.hessian(i, j) * space.step(j) : 0;
      }
      for (int j = 0; j <= i; ++j) {
        double sum = held.has(i) || held.has(j) ? (i == j ? 1 : 0) : space.hessian(i, j);
        sum += i == j && !held.has(i) ? damping * fabs(sum) + 1e-12 : 0;
        for (int k = 0; k < j; ++k) {
          sum -= space.root(i, k) * space.root(j, k);
        }
        if (i == j && !(sum > 0)) {
          return false;
        }
        space.root(i, j) = i == j ? sqrt(sum) : sum / space.root(j, j);
        rest -= j < i ? space.root(i, j) * space.step(j) : 0;
      }
      space.step(i) = held.has(i) ? space.step(i) : rest / space.root(i, i);
    }
    for (int i = n - 1; i >= 0; --i) {
      for (int j = i + 1; j < n; ++j) {
        space.step(i) -= space.root(j, i) * space.step(j);
      }
      space.step(i) /= space.root(i, i);
    }
    return true;
  }

  /// Only a parameter that the gradient itself pushes toward the bound is held.
  AUGSPEC_INLINE bool hold_first_crossing(const Core& unit, const NewtonSpace& space, int n,
                                          ParameterSet& held) const {
    int first = -1;
    double earliest = 1;
    for (int i = 0; i < n; ++i) {
      const SearchPoint p(unit, space, objective, block.axis(i));
      const double share = ((space.step(i) > 0 ? p.hi : p.lo) - p.at) / (p.spacing * space.step(i));
      if (!held.has(i) && share < earliest &&
          (share < 0.01 || space.gradient(i) * space.step(i) < 0)) {
        first = i;
        earliest = share;
      }
    }
    if (first >= 0) {
      held.add(first);
      space.step(first) *= earliest * (1 + 1e-9);
    }
    return first >= 0;
  }
};

enum class Best : int {
  along_line,    ///< The first lane holds the current point.
  over_current,  ///< The current point has its own score.
  only_measure,  ///< As `over_current`, but nothing moves.
};

/// Moves all of a group's lanes to its best trial point, or notes what that would gain.
struct TakeBest : OnGroups {
  Best rule;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    const double start = objective_of(unit, rule == Best::along_line ? trial : current, team.lane);
    double highest = start;
    int best = -1;
    for (int lane = team.lane; lane < team.lane + tile_lanes; ++lane) {
      const double objective = objective_of(unit, trial, lane);
      best = objective > highest ? lane : best;
      highest = max(highest, objective);
    }
    if (rule == Best::only_measure) {
      unit.remaining_gain(0, team.lane) = highest - start;
    }
    for (int k = 0; k < unit.dimension() * tile_lanes && best >= 0 && rule != Best::only_measure;
         ++k) {
      unit.state.value(k / tile_lanes, team.lane + k % tile_lanes) =
          unit.trial_value(k / tile_lanes, best);
    }
  }
};

/// Writes the objective where a sampler has its log prior, so that `Record` keeps it.
struct NoteObjective : OnGroups {
  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    double prior =
        objective_of(unit, current, team.lane) - unit.state.score(log_likelihood, team.lane);
    for (int f = 0; f < unit.fields.size; ++f) {
      prior += unit.field_prior(f, team.lane);
    }
    unit.state.score(log_prior, team.lane) = prior;
  }
};

}  // namespace augspec::kernels
