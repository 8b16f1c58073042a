// The posterior's density at a set of positions, through the small fold that the room holds.
#pragma once

#include "kernels/steps/coordinates.hpp"
#include "kernels/survey/spectra.hpp"

namespace augspec::kernels::survey {

/// Expected counts are held above this, where their logarithm and inverse are still floats.
inline constexpr float least_expected = 1e-30F;

/// Stores the value that goes with a level, and returns the log prior, for any axis but a probit.
template <class Crew>
AUGSPEC_INLINE typename Crew::V set_level(const Crew& crew, int k, int point,
                                          typename Crew::V level) {
  using V = typename Crew::V;
  const Axis& axis = crew.job.axes[k];
  const V held = clamp(level, V(axis.lowest), V(axis.highest));
  const V value = axis.logarithmic ? exp(held) : held;
  crew.set(crew.room.value(k, point), value);
  const V offset = ((axis.normal_in_value ? value : held) - V(axis.centre)) * V(axis.inverse_sd);
  return where(level >= V(axis.lowest) && level <= V(axis.highest),
               V(axis.constant) + V(axis.per_level) * held + V(axis.per_value) * value -
                   V(0.5) * offset * offset,
               V(log_zero));
}

/// Sets the values of all but the norm, and returns their log prior.
template <class Crew>
AUGSPEC_INLINE typename Crew::V decode_shapes(const Crew& crew, int point) {
  using V = typename Crew::V;
  V log_prior(0);
  for (int k = 0; k < crew.job.dimension(); ++k) {
    const Axis& axis = crew.job.axes[k];
    const V position = crew.get(crew.room.position(k, point));
    if (axis.kind == Axis::probit) {
      // As in `from_position`, whose doubles would slow a GPU.
      const V square = V(0.25) * position * position;
      const V stretch = sqrt(V(probit_slope_squared) + square);
      const V logit = fabs(position) * stretch;
      const V odds = exp(-logit);
      const V larger = V(1) / (V(1) + odds);
      const V share = where(position > V(0), larger, odds * larger);
      set_level(crew, k, point, mul_add(V(axis.span), share, V(axis.origin)));
      log_prior = log_prior + log((stretch + square / stretch) * larger * larger) - logit;
    } else if (axis.kind == Axis::linear) {
      log_prior =
          log_prior + set_level(crew, k, point, mul_add(V(axis.span), position, V(axis.origin)));
    }
  }
  return log_prior;
}

/// For one value's worth of points: sets their values and log prior, and leaves their photons at
/// the nodes in this member's `node_photons`.
template <class Crew>
AUGSPEC_INLINE void evaluate_nodes(const Crew& crew, int point) {
  using V = typename Crew::V;
  Crew::apart([&crew, point]() AUGSPEC_LAMBDA {
    const Job& job = crew.job;
    const Room& room = crew.room;
    const Field<float> photons = crew.own(room.node_photons);
    float& shift = *crew.own(room.shift).data;
    V log_prior = decode_shapes(crew, point);
    evaluate_term(crew, job.model, 0, point, {room.node_bins, 0, crew.fold.nodes}, photons,
                  crew.own(room.node_exponents), shift);
    const int norm = job.model.terms[0].norm;
    if (norm < job.dimension() && job.axes[norm].kind == Axis::by_counts) {
      const V yield = weighted_sum<Crew>(room.node_yields, crew.fold.nodes, photons);
      // A term that could not give one count at any norm has no ridge to straighten.
      const V log_yield =
          max(log(Scaled<V>{yield, crew.get(shift) + V(job.log_peak)}), V(-job.axes[norm].highest));
      log_prior = log_prior +
                  set_level(crew, norm, point, crew.get(room.position(norm, point)) - log_yield);
    }
    crew.set(room.log_prior[point], log_prior);
    const V scale = term_scale(crew, job.model, 0, point, crew.get(shift), job.log_peak);
    for (int node = 0; node < crew.fold.nodes; ++node) {
      crew.set(photons(node, 0), scale * crew.get(photons(node, 0)));
    }
  });
}

/// Folds those photons into the first `rows` rows of `source`, which starts at the points' lanes.
template <class Crew>
AUGSPEC_INLINE void fold_nodes(const Crew& crew, int rows, Field<float> source) {
  using V = typename Crew::V;
  Crew::apart([&crew, rows, source]() AUGSPEC_LAMBDA {
    const Field<float> photons = crew.own(crew.room.node_photons);
    const Field<float> out = source;
    const float* entries = crew.room.small_matrix;
    const int nodes = crew.fold.nodes;
    for (int first = 0, end = rows; first < end; first += row_block) {
      V sums[row_block];
      unrolled<row_block>([&](int r) AUGSPEC_LAMBDA { sums[r] = V(0); });
      for (int node = 0; node < nodes; ++node, entries += row_block) {
        const V x = crew.get(photons(node, 0));
        unrolled<row_block>([&](int r)
                                AUGSPEC_LAMBDA { sums[r] = mul_add(V(entries[r]), x, sums[r]); });
      }
      unrolled<row_block>([&](int r)
                              AUGSPEC_LAMBDA { crew.set(out(first + r, 0), max(sums[r], V(0))); });
    }
  });
}

/// log x - x + 1, which is small near a good fit and insensitive to rounding in x.
template <class V>
AUGSPEC_INLINE V deviance_term(V x) {
  return log(x) - (x - V(1));
}

/// What integrating over a group's rate adds to the log-likelihood at its reference rate, but for a
/// constant. `moments` are the sums of the rows' counts times the first three powers of the
/// background's share in them. The rows act as `count` counts with one share, which has the same
/// moments; that integral is then Laplace's, with its next term.
template <class V>
AUGSPEC_INLINE V integrate_rate(const RateGroup& group, const V (&moments)[3]) {
  const V shape(group.shape);
  const V share = clamp(moments[2] * rough_reciprocal(max(moments[1], V(1e-20))), V(1e-6), V(1));
  const V inverse_share = rough_reciprocal(share);
  const V shared = moments[1] * inverse_share;
  const V count = shared * inverse_share;
  // The floor acts only far from the bulk, where the three moments no longer describe the rows.
  const V fall = max(V(group.exposure * group.rate) - moments[0] + shared,
                     V(0.05F * group.exposure * group.rate));
  // The peak, as a multiple of the reference, is the root of a quadratic.
  const V b = fall * (V(1) - share) - shape * share - shared;
  const V c = shape * (V(1) - share);
  const V sum = fabs(b) + sqrt(mul_add(b, b, V(4) * fall * share * c));
  const V peak = where(b > V(0), V(2) * c, sum) / where(b > V(0), sum, V(2) * fall * share);
  const V rise = mul_add(share, peak - V(1), V(1));
  const V r = share * peak * rough_reciprocal(rise);
  const V bend = count * r * r;
  const V inverse = rough_reciprocal(shape + bend);
  const V third = (shape + bend * (V(3) - V(2) * r)) * inverse;
  const V fourth = (shape + bend * mul_add(r, mul_add(V(6), r, V(-12)), V(7))) * inverse;
  return shape * deviance_term(peak) + count * deviance_term(rise) +
         (peak - V(1)) * (shape + shared - fall) + V(0.5) * log(shape * inverse) +
         inverse * (V(5.0 / 24) * third * third - V(0.125) * fourth);
}

/// From the rows' expected source counts, which start at the points' lanes. It is relative to the
/// saturated model, and lacks the fold's constant.
template <class Crew>
AUGSPEC_INLINE void find_log_likelihood(const Crew& crew, Field<float> expected, float& result) {
  using V = typename Crew::V;
  Crew::apart([&crew, &result, expected]() AUGSPEC_LAMBDA {
    const CountedRow* rows = crew.room.rows;
    const auto mean_of = [&](int i) AUGSPEC_LAMBDA {
      return max(crew.get(expected(i, 0)) + V(rows[i].background), V(least_expected));
    };
    V sum = -crew.get(expected(crew.fold.rows, 0));
    for (int i = 0; i < (crew.fold.groups == 0 ? crew.fold.rows : 0); ++i) {
      sum = mul_add(V(rows[i].counts), deviance_term(mean_of(i) * V(rows[i].inverse_counts)), sum);
    }
    for (int g = 0, i = 0; g < crew.fold.groups; ++g) {
      const RateGroup& group = crew.room.groups[g];
      V moments[3] = {V(0), V(0), V(0)};
      for (; i < group.end; ++i) {
        const V mean = mean_of(i);
        const V share = V(rows[i].background) * rough_reciprocal(mean);
        const V counts = V(rows[i].counts) * share;
        sum = mul_add(V(rows[i].counts), deviance_term(mean * V(rows[i].inverse_counts)), sum);
        moments[0] = moments[0] + counts;
        moments[1] = mul_add(counts, share, moments[1]);
        moments[2] = mul_add(counts * share, share, moments[2]);
      }
      sum = sum + integrate_rate(group, moments);
    }
    crew.set(result, where(sum > V(log_zero), sum, V(log_zero)));
  });
}

/// Sets the values, log priors and log-likelihoods of the first `count` points.
template <class Crew>
AUGSPEC_INLINE void evaluate_points(const Crew& crew, int count) {
  for (const int i : crew.lanes(count)) {
    evaluate_nodes(crew, i);
    fold_nodes(crew, crew.fold.rows + 1, crew.own(crew.room.source));
    find_log_likelihood(crew, crew.own(crew.room.source), crew.room.log_likelihood[i]);
  }
  crew.sync();
}

}  // namespace augspec::kernels::survey
