// Checks of a finished run: the reduced fold against the full one, and the model against the
// counts.
#pragma once

#include "kernels/random/gamma.hpp"
#include "kernels/random/poisson.hpp"
#include "kernels/survey/chains.hpp"

namespace augspec::kernels::survey {

/// Sets the first `padding` lanes of the room's `source` to the rows' counts at the first points,
/// by the full fold.
template <class Crew>
AUGSPEC_INLINE void fold_in_full(const Crew& crew) {
  using V = typename Crew::V;
  const Job& job = crew.job;
  const Room& room = crew.room;
  const int bins = job.model.bin_count;
  const Field<float> flux = spectra_for(room, padding);
  const Field<float> source = {room.source, padding};
  evaluate_examples(crew, job.model, 0, {nullptr, 0, bins}, padding);
  for (const int i : crew.lanes(padding)) {
    const V scale = term_scale(crew, job.model, 0, i, crew.get(room.scales[i]), job.log_peak);
    Sum<V> unseen;
    for (int j = 0; j < bins; ++j) {
      const V photons = scale * crew.get(flux(j, i));
      unseen.add(photons * V(room.unseen[j]));
      crew.set(flux(j, i), photons * V(job.area[j]));
    }
    crew.set(room.errors[i], unseen.high);
  }
  for (const int row : crew.each(crew.fold.rows)) {
    room.listed_rows[row] = job.channels[room.row_channels[row]].row;
  }
  crew.sync();
  fold_rows(crew, {job.matrix, bins, job.extents, room.listed_rows, crew.fold.rows},
            {flux.data, flux.stride}, padding, source);
  for (const int i : crew.lanes(padding)) {
    for (int row = 0; row < crew.fold.rows; ++row) {
      crew.set(source(row, i),
               crew.get(source(row, i)) * V(job.channels[room.row_channels[row]].area_scale));
    }
    crew.set(source(crew.fold.rows, i), crew.get(room.errors[i]));
  }
  crew.sync();
}

/// Whether the reduced fold gives the full one's log-likelihoods at the outermost draws and at some
/// others. Its errors grow outward, and a chain would have found any place that it overrates.
template <class Crew>
AUGSPEC_INLINE bool is_accurate(const Crew& crew, int length) {
  return Crew::stage([&]() AUGSPEC_LAMBDA {
    using V = typename Crew::V;
    // A difference of two log-likelihoods must be within 0.01, and the rates' integral errs too.
    constexpr float tolerance = 0.004F;
    // Below this, a float's rounding of the sum would pass the tolerance unseen.
    constexpr float lowest_log_likelihood = -4000;
    // A row that expects fewer counts than this is close to the floor that `least_expected` sets.
    constexpr float fewest_expected = 1e-20F;
    const Room& room = crew.room;
    take_draws(crew, length, padding, true);
    evaluate_points(crew, padding);
    fold_in_full(crew);
    return crew.highest(padding, [&](int i) AUGSPEC_LAMBDA {
      find_log_likelihood(crew, {room.source + i, padding}, room.weight[i]);
      const V full = crew.get(room.weight[i]);
      V least(1);
      for (int row = 0; row < crew.fold.rows; ++row) {
        least = min(least, crew.get(room.source[row * padding + i]) + V(room.rows[row].background));
      }
      return where(fabs(full - crew.get(room.log_likelihood[i])) < V(tolerance) &&
                       full > V(lowest_log_likelihood) && least > V(fewest_expected),
                   V(0), V(1));
    }) == 0;
  });
}

/// The ranges of `check_predictions`: the channels are halved until a part expects few enough
/// counts. `cumulative` holds the running sums of those. Returns the number of ranges.
AUGSPEC_INLINE int choose_ranges(const float* cumulative, int channels, int* ends) {
  constexpr float most_ranges = 48;
  constexpr float least_range_counts = 5;
  const float enough = max(cumulative[channels - 1] / most_ranges, least_range_counts);
  int count = 0;
  for (int next = 0; next < channels; next = ends[count++]) {
    int first = 0;
    int end = channels;
    while (end - first > 1 &&
           cumulative[end - 1] - (first > 0 ? cumulative[first - 1] : 0) > 2 * enough) {
      const int middle = first + (end - first) / 2;
      (next < middle ? end : first) = middle;
    }
    ends[count] = end;
  }
  return count;
}

/// Gives the fold a row for each of those ranges, at the likeliest of the first `count` points. The
/// rows' backgrounds are left at zero, and the groups' rates suit that point.
template <class Crew>
AUGSPEC_INLINE void fold_into_ranges(Crew& crew, int count) {
  const Job& job = crew.job;
  const Room& room = crew.room;
  evaluate_points(crew, count);
  const int best =
      crew.place_of_highest(count, [&](int i) AUGSPEC_LAMBDA { return room.log_likelihood[i]; });
  for (const int k : crew.each(job.dimension())) {
    room.position(k, 0) = room.position(k, best);
  }
  crew.sync();
  expect_at_first_point(crew);
  for (const int g : crew.each(job.groups.size)) {
    room.groups[g] = fit_group(job, room, g);
  }
  crew.fold.rows = crew.by_leader([&]() AUGSPEC_LAMBDA {
    for (int c = 0, g = 0; c < job.channels.size; ++c) {
      g += job.groups.size > 0 && c == job.groups[g].end ? 1 : 0;
      room.expected[c] +=
          job.channels[c].background * (job.groups.size > 0 ? room.groups[g].rate : 1);
    }
    AUGSPEC_ALGORITHM(inclusive_scan, room.expected, room.expected + job.channels.size,
                      room.cumulative);
    return choose_ranges(room.cumulative, job.channels.size, room.range_ends);
  });
  fill_small_matrix(crew, crew.fold.rows, [&](int range, int node) AUGSPEC_LAMBDA {
    float sum = 0;
    for (int c = range > 0 ? room.range_ends[range - 1] : 0; c < room.range_ends[range]; ++c) {
      sum += room.folded(c, node) * job.channels[c].area_scale;
    }
    return sum;
  });
}

/// For the replicates from `first`: their half deviance less that of the real counts, summed over
/// the ranges. `source` starts at their lanes. The rates are drawn as in `check_predictions`.
template <class Crew>
AUGSPEC_INLINE typename Crew::Wide replicate_excess(const Crew& crew, int first,
                                                    Field<float> source) {
  using W = typename Crew::Wide;
  const Job& job = crew.job;
  W excess(0);
  W rate(1);
  for (int range = 0, c = 0, g = -1; range < crew.fold.rows; ++range) {
    W mean = Lanes<W>::load(&source(range, 0)) + 1e-100;
    float observed = 0;
    while (c < crew.room.range_ends[range]) {
      if (job.groups.size > 0 && (g < 0 || c == job.groups[g].end)) {
        const RateGroup& group = crew.room.groups[++g];
        rate = gamma_variate(crew.stream(first, -1 - g), W(group.rate * group.exposure)) *
               (1.0 / group.exposure);
      }
      float background = 0;
      for (const int end = lesser(crew.room.range_ends[range], g < 0 ? 1 << 30 : job.groups[g].end);
           c < end; ++c) {
        background += job.channels[c].background;
        observed += job.channels[c].counts;
      }
      mean = mul_add(W(background), rate, mean);
    }
    const W counts = poisson(crew.stream(first, range), mean);
    const W log_mean = log(mean);
    const W gain = counts * (log(max(counts, W(1))) - log_mean - 1.0) -
                   W(observed) * (W(log(max(static_cast<double>(observed), 1.0))) - log_mean - 1.0);
    // Equal counts must tie exactly.
    excess = excess + where(fabs(counts - W(observed)) > 0.0, gain, W(0));
  }
  return excess;
}

/// The posterior predictive p-value of `check_predictions`. It spoils the fold.
template <class Crew>
AUGSPEC_INLINE float predictive_p_value(Crew& crew, int length) {
  using W = typename Crew::Wide;
  constexpr int replicates = 256;
  constexpr int tried_for_best = 32;
  const Room& room = crew.room;
  take_draws(crew, length, tried_for_best, false);
  fold_into_ranges(crew, tried_for_best);
  take_draws(crew, length, replicates, false);
  ++crew.round;
  Crew::apart([&crew, &room]() AUGSPEC_LAMBDA {
    const Field<float> source = crew.own(room.source);
    for (const int i : crew.lanes(replicates)) {
      evaluate_nodes(crew, i);
      fold_nodes(crew, crew.fold.rows, source);
      for (int k = 0; k < Lanes<typename Crew::V>::count; k += Lanes<W>::count) {
        const W excess = replicate_excess(crew, i + k, {source.data + k, source.stride});
        Lanes<W>::store(room.weight + i + k,
                        where(excess > 0.0, W(1), where(excess < 0.0, W(0), W(0.5))));
      }
    }
  });
  return crew.total(replicates, [&](int i) AUGSPEC_LAMBDA { return crew.get(room.weight[i]); }) /
         replicates;
}

}  // namespace augspec::kernels::survey
