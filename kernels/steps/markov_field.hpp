// Non-negative values with the paper's Markov smoothing prior (sections 2 and 3.4): each is normal
// about the one before it, with the standard deviation `step`. Each has Poisson counts of its own.
//
// Updating one value at a time is slow under strong smoothing. So each update also moves "hats":
// triangles of every dyadic width.
#pragma once

#include "kernels/random/normal.hpp"
#include "kernels/steps/coordinates.hpp"

namespace augspec::kernels {

template <class Team>
class MarkovChainOfValues {
  using V = typename Team::Value;

 public:
  AUGSPEC_INLINE MarkovChainOfValues(const Team& team, const Core& unit, const MarkovField& field)
      : team_(team), unit_(unit), first_(field.first_node), last_(field.nodes - 1) {}

  /// Sets all the values to the constant that fits best, and returns it.
  AUGSPEC_INLINE V start(double more_counts) const {
    V all_counts(1 + more_counts);
    V all_exposure(1e-100);
    for (int k = 0; k <= last_; ++k) {
      all_counts = all_counts + counts(k);
      all_exposure = all_exposure + exposure(k);
    }
    for (int k = 0; k <= last_; ++k) {
      set(k, all_counts / all_exposure);
    }
    return value(0);
  }

  /// A Metropolis move of each hat that leaves the prior invariant (a Crank-Nicolson step), sized
  /// by what the counts say about it.
  AUGSPEC_INLINE void draw(V step) const {
    for_each_hat([&](const Hat& hat) AUGSPEC_LAMBDA {
      const Stream<V> stream = team_.stream(first_ + hat.peak).part(hat.tier);
      V sum_counts(1);
      V sum_exposure(0);
      V sum_squares(tiny);
      for (int k = hat.left; k <= hat.right; ++k) {
        sum_counts = sum_counts + hat.height(k) * counts(k);
        sum_exposure = sum_exposure + hat.height(k) * exposure(k);
        sum_squares = sum_squares + hat.height(k) * hat.height(k) * exposure(k);
      }
      const V variance = 4.0 * sum_counts / max(sum_exposure * sum_squares, V(tiny));
      V shift = sqrt(min(variance, V(1e60))) * normal(stream[0]);
      if (hat.stiffness() > 0) {
        const V renewed = min(variance * hat.stiffness() / (step * step), V(1));
        shift = (sqrt(1.0 - renewed) - 1.0) * bend(hat) * (1 / hat.stiffness()) +
                step * sqrt(renewed * (1 / hat.stiffness())) * normal(stream[0]);
      }
      raise(hat, where(log(stream[1].first) < likelihood_gain(hat, shift), shift, V(0)));
    });
  }

  /// Moves `step`. The detail finer than each spacing in turn is scaled along with it, since detail
  /// that the counts do not fix would otherwise hold it in place.
  AUGSPEC_INLINE V draw_step(V step, const Coordinate& prior) const {
    for (int spacing = 1; spacing < 2 * last_; spacing *= 2) {
      const Stream<V> stream = team_.stream(-1 - first_ - spacing);
      const int segments = (last_ + spacing - 1) / spacing;
      const V log_ratio = normal(stream[0]) * (1.5 / sqrt(static_cast<double>(segments)));
      const V ratio = exp(log_ratio);
      const auto scaled = [&](int k) AUGSPEC_LAMBDA {
        const int left = k / spacing * spacing;
        const int right = left + spacing < last_ ? left + spacing : last_;
        const V line =
            value(left) + (value(right) - value(left)) *
                              (k == left ? 0 : static_cast<double>(k - left) / (right - left));
        return k == left || k == right ? value(k) : line + ratio * (value(k) - line);
      };
      V gain = log_prior_density(prior, step * ratio) - log_prior_density(prior, step) +
               (1.0 - segments) * log_ratio;
      for (int left = 0; left < last_; left += spacing) {
        const int right = left + spacing < last_ ? left + spacing : last_;
        const V rise = (value(right) - value(left)) / step;
        gain = gain - (0.5 / (right - left)) * rise * rise * (1.0 / (ratio * ratio) - 1.0);
        for (int k = left + 1; k < right; ++k) {
          gain = gain + node_gain(k, scaled(k) - value(k));
        }
      }
      const auto take =
          step * ratio > prior.lo && step * ratio < prior.hi && log(stream[1].first) < gain;
      for (int k = 0; k <= last_ && any(take); ++k) {
        set(k, where(take, scaled(k), value(k)));
      }
      step = where(take, step * ratio, step);
    }
    return step;
  }

  /// A Newton step on each hat, kept if it helps; then the paper's closed-form step for each value,
  /// with its exposure where the paper has 1.
  AUGSPEC_INLINE void maximise(V step) const {
    const V omega = 1.0 / (step * step);
    for_each_hat([&](const Hat& hat) AUGSPEC_LAMBDA {
      V slope = -omega * bend(hat);
      V curvature = omega * hat.stiffness() + tiny;
      for (int k = hat.left; k <= hat.right; ++k) {
        const V inverse = hat.height(k) / max(value(k), V(1e-100));
        slope = slope + counts(k) * inverse - hat.height(k) * exposure(k);
        curvature = curvature + counts(k) * inverse * inverse;
      }
      const V shift = clamp(slope / curvature, V(-1e60), V(1e60));
      const V gain =
          likelihood_gain(hat, shift) - omega * shift * (bend(hat) + 0.5 * hat.stiffness() * shift);
      raise(hat, where(gain > 0.0, shift, V(0)));
    });
    for (int k = 0; k <= last_; ++k) {
      const V a = omega * static_cast<double>((k > 0 ? 1 : 0) + (k < last_ ? 1 : 0));
      const V b =
          0.5 * (omega * ((k > 0 ? value(k - 1) : V(0)) + (k < last_ ? value(k + 1) : V(0))) -
                 exposure(k));
      const V root = sqrt(b * b + a * counts(k));
      set(k, where(b > 0.0, (b + root) / max(a, V(tiny)), counts(k) / max(root - b, V(tiny))));
    }
  }

  /// Without the part that depends on `step` alone.
  [[nodiscard]] AUGSPEC_INLINE V log_prior(V step) const {
    V sum(0);
    for (int k = 0; k < last_; ++k) {
      sum = sum + (value(k + 1) - value(k)) * (value(k + 1) - value(k));
    }
    return -0.5 * sum / (step * step);
  }

 private:
  /// It rises from 0 at `left` to 1 at `peak`, and falls to 0 at `right`. That of tier 0 is 1
  /// throughout.
  struct Hat {
    int left, peak, right;
    int tier;
    double up = tier == 0 || peak == left ? 0 : 1.0 / (peak - left);
    double down = tier == 0 || peak == right ? 0 : 1.0 / (right - peak);

    [[nodiscard]] AUGSPEC_INLINE double height(int k) const {
      return 1 - (k < peak ? (peak - k) * up : (k - peak) * down);
    }
    /// The prior's precision of its height, at step = 1.
    [[nodiscard]] AUGSPEC_INLINE double stiffness() const { return up + down; }
  };

  /// The level, then the hats from wide to narrow. Each width tiles the whole field.
  template <class Visit>
  AUGSPEC_INLINE void for_each_hat(const Visit& visit) const {
    int widest = 1;
    while (widest < last_) {
      widest *= 2;
    }
    for (int spacing = 2 * widest, tier = 0; spacing > 0; spacing /= 2, ++tier) {
      for (int at = 0; at < (tier == 0 ? 1 : last_ + spacing); at += spacing) {
        visit(Hat{at > 0 ? at - spacing : 0, at < last_ ? at : last_,
                  at + spacing < last_ ? at + spacing : last_, tier});
      }
    }
  }

  /// The hat's height above the line between its feet, times its stiffness.
  [[nodiscard]] AUGSPEC_INLINE V bend(const Hat& hat) const {
    return hat.up * (value(hat.peak) - value(hat.left)) +
           hat.down * (value(hat.peak) - value(hat.right));
  }

  [[nodiscard]] AUGSPEC_INLINE V node_gain(int k, V shift) const {
    V gain = -shift * exposure(k);
    const V next = value(k) + shift;
    if (any(counts(k) > 0.0)) {
      gain = gain + counts(k) * log(max(next, V(1e-100)) / max(value(k), V(1e-100)));
    }
    return where(next >= 0.0, gain, V(log_zero));
  }

  [[nodiscard]] AUGSPEC_INLINE V likelihood_gain(const Hat& hat, V shift) const {
    V gain(0);
    for (int k = hat.left; k <= hat.right; ++k) {
      if (hat.height(k) > 1e-9) {
        gain = gain + node_gain(k, shift * hat.height(k));
      }
    }
    return gain;
  }

  AUGSPEC_INLINE void raise(const Hat& hat, V shift) const {
    for (int k = hat.left; k <= hat.right; ++k) {
      if (hat.height(k) > 1e-9) {
        set(k, value(k) + shift * hat.height(k));
      }
    }
  }

  [[nodiscard]] AUGSPEC_INLINE V value(int k) const {
    return team_.get(unit_.node_value, first_ + k);
  }
  [[nodiscard]] AUGSPEC_INLINE V counts(int k) const {
    return team_.get(unit_.node_counts, first_ + k);
  }
  [[nodiscard]] AUGSPEC_INLINE V exposure(int k) const {
    return team_.get(unit_.node_exposure, first_ + k);
  }
  AUGSPEC_INLINE void set(int k, V x) const { team_.set(unit_.node_value, first_ + k, x); }

  const Team& team_;
  const Core& unit_;
  int first_, last_;
};

/// The free continuum's counts and exposure in each of its bins, from level 3 of Table 1.
struct GatherContinuum : OnNodes {
  template <class Team, class T>
  AUGSPEC_INLINE void operator()(const Team& team, const Unit<T>& unit) const {
    using V = typename Team::Value;
    for (int k = 0; k < unit.continuum_nodes; ++k) {
      team.set(unit.node_counts, k, V(0));
      team.set(unit.node_exposure, k, V(0));
    }
    for (const Term& term : unit.terms) {
      const V scale = slot_value(team, unit, current, term.norm) * exp(term.log_peak);
      for (int j = 0; j < term.bins && term.is_free; ++j) {
        const T* table = &unit.component_tables[unit.factors[term.first_factor].table + 2 * j];
        const auto node = static_cast<int>(table[0]);
        const int cell = term.first_cell + j;
        team.add(unit.node_counts, node, team.get(unit.term_counts, cell));
        team.add(
            unit.node_exposure, node,
            scale * V(table[1]) * team.get(unit.gain, cell) * team.get(unit.transmission, cell));
      }
    }
  }
};

enum class FieldUpdate : int { start, draw, maximise };

/// Updates a field given its counts. A sampler also updates its step, unless that is fixed. At the
/// start, a step of zero is replaced by one that suits the level.
struct UpdateField : OnParameters {
  int number;
  FieldUpdate update;

  template <class Team>
  AUGSPEC_INLINE void operator()(const Team& team, const Core& unit) const {
    using V = typename Team::Value;
    const MarkovField& field = unit.fields[number];
    const MarkovChainOfValues<Team> values(team, unit, field);
    const bool is_parameter = field.step_slot >= 0;
    V step = is_parameter ? slot_value(team, unit, current, field.step_slot)
                          : team.get(unit.field_step, number);
    if (update == FieldUpdate::start) {
      const V level = values.start(field.start_counts);
      if (field.step_slot < unit.dimension()) {
        const V usual = clamp(level * (2 / sqrt(static_cast<double>(field.nodes))),
                              V(1.001 * field.step_prior.lo), V(0.999 * field.step_prior.hi));
        step = where(step > 0.0, step, usual);
      }
    } else if (update == FieldUpdate::maximise) {
      values.maximise(step);
    } else {
      values.draw(step);
      if (field.step_slot < unit.dimension()) {
        step = values.draw_step(step, field.step_prior);
      }
    }
    team.set(unit.field_step, number, step);
    if (is_parameter && field.step_slot < unit.dimension()) {
      team.set(unit.state.value, field.step_slot, step);
    }
    team.set(unit.field_prior, number, values.log_prior(step));
  }
};

}  // namespace augspec::kernels
