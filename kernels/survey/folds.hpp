// Building a source's small folds from the shared matrix and its own area: a coarse one for the
// warm-up, and the reduced one that the chains use.
#pragma once

#include "kernels/survey/density.hpp"

namespace augspec::kernels::survey {

/// Fills the small matrix with `entry(row, node)`.
template <class Crew, class Entry>
AUGSPEC_INLINE void fill_small_matrix(const Crew& crew, int rows, const Entry& entry) {
  const int nodes = crew.fold.nodes;
  for (const int row : crew.each((rows + row_block - 1) / row_block * row_block)) {
    float* entries = crew.room.small_matrix + row / row_block * row_block * nodes + row % row_block;
    for (int node = 0; node < nodes; ++node) {
      entries[node * row_block] = row < rows ? entry(row, node) : 0;
    }
  }
  crew.sync();
}

/// Adds up the matrix's rows, with the area, over each merged channel, over all used ones, and over
/// those without counts.
template <class Crew>
AUGSPEC_INLINE void merge_rows(const Crew& crew) {
  using V = typename Crew::V;
  const Job& job = crew.job;
  const Room& room = crew.room;
  const int bins = padded(job.model.bin_count);
  for (int m = 0, first = 0; m < job.merged_ends.size; first = job.merged_ends[m++]) {
    const int end = job.merged_ends[m];
    Extent reach = {bins, 0};
    for (int c = first; c < end; ++c) {
      const Extent own = job.extents[job.channels[c].row];
      reach = {lesser(reach.first, own.first), greater(reach.end, own.end)};
    }
    for (const int j : crew.lanes(bins)) {
      V all(0);
      V unseen(0);
      const bool reached = j + Lanes<V>::count > reach.first && j < reach.end;
      for (int c = first; c < (reached ? end : 0); ++c) {
        const Channel& channel = job.channels[c];
        const V entry = crew.get(job.matrix[static_cast<std::ptrdiff_t>(channel.row) * bins + j]);
        all = mul_add(V(channel.area_scale), entry, all);
        unseen = mul_add(V(channel.counts > 0 ? 0 : channel.area_scale), entry, unseen);
      }
      const V area = crew.get(job.area[j]);
      crew.set(room.merged_matrix[m * bins + j], area * all);
      crew.set(room.efficiency[j], area * all + (m > 0 ? crew.get(room.efficiency[j]) : V(0)));
      crew.set(room.unseen[j], area * unseen + (m > 0 ? crew.get(room.unseen[j]) : V(0)));
    }
  }
  crew.sync();
}

/// Gives the merged channels rows, in a few groups whose rates have about the right spread. Returns
/// the number of groups.
AUGSPEC_INLINE int merge_counts(const Job& job, const Room& room) {
  // Each group costs as much as three rows, and the chains' own fold has the true ones.
  constexpr int rows_in_group = 6;
  int groups = 0;
  float shape = 0;
  float background = 0;
  float group_leak = 0;
  for (int m = 0, c = 0, g = -1; m < job.merged_ends.size; ++m) {
    CountedRow row = {1e-6F, 0, 0};  // this trace of a count lets an empty row stay
    for (; c < job.merged_ends[m]; ++c) {
      if (job.groups.size > 0 && (g < 0 || c == job.groups[g].end)) {
        ++g;
        group_leak = 0;
        for (int other = c; other < job.groups[g].end; ++other) {
          group_leak += job.channels[other].background;
        }
      }
      const float own = job.channels[c].background * (g < 0 ? 1 : job.groups[g].counts + 1);
      row = {row.counts + job.channels[c].counts, 0, row.background + own};
      shape += g < 0 ? 0 : own / group_leak;
    }
    room.rows[m] = {row.counts, 1 / row.counts, row.background};
    background += row.background;
    if (g >= 0 && (m + 1 == job.merged_ends.size || (m % rows_in_group == 0 && shape > 1))) {
      shape = max(shape, 1.0F);
      room.groups[groups++] = {m + 1, shape, 1 + background / shape, shape};
      shape = background = 0;
    }
  }
  return groups;
}

template <class Crew>
AUGSPEC_INLINE void make_coarse_fold(Crew& crew) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    const Job& job = crew.job;
    const Room& room = crew.room;
    const int rows = job.merged_ends.size;
    for (const int m : crew.each(rows)) {
      room.listed_rows[m] = m;
    }
    merge_rows(crew);
    fold_rows(crew, {room.merged_matrix, job.model.bin_count, nullptr, room.listed_rows, rows},
              {job.coarse_shapes, coarse_stride}, coarse_stride, room.folded);
    crew.fold = {coarse_nodes, rows};
    for (const int node : crew.each(crew.fold.nodes)) {
      room.node_bins[node] = job.coarse_bins[node];
      room.node_yields[node] = 0;
      for (int m = 0; m < rows; ++m) {
        room.node_yields[node] += room.folded(m, node);
      }
    }
    fill_small_matrix(crew, rows + 1, [&](int row, int node) AUGSPEC_LAMBDA {
      return row < rows ? room.folded(row, node) : 0;
    });
    crew.fold.groups = crew.by_leader([&]() AUGSPEC_LAMBDA { return merge_counts(job, room); });
  });
}

/// Sets `expected` to each channel's source counts at the first point. It spoils that point's
/// neighbours' values, whose positions must be finite.
template <class Crew>
AUGSPEC_INLINE void expect_at_first_point(const Crew& crew) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    for (const int i : crew.lanes(1)) {
      evaluate_nodes(crew, i);
    }
    crew.sync();
    for (const int c : crew.each(crew.job.channels.size)) {
      float sum = 0;
      for (int node = 0; node < crew.fold.nodes; ++node) {
        sum += room.folded(c, node) * room.node_photons[node * Crew::width];
      }
      room.expected[c] = max(sum * crew.job.channels[c].area_scale, 0.0F);
    }
    crew.sync();
  });
}

/// The peak of a group's log rate, given the source counts in `expected`, as in `FitRates`.
AUGSPEC_INLINE RateGroup fit_group(const Job& job, const Room& room, int g) {
  const int first = g == 0 ? 0 : job.groups[g - 1].end;
  RateGroup group = {0, job.groups[g].counts + 1, 1, job.groups[g].counts + 1};
  for (int c = first; c < job.groups[g].end; ++c) {
    group.exposure += job.channels[c].background;
    group.rate += job.channels[c].counts;
  }
  group.rate /= group.exposure;
  for (float fall = 0; fall < 0.97F; group.rate *= fall) {
    float curvature = group.shape;
    float shared = 0;
    for (int c = first; c < job.groups[g].end; ++c) {
      const float background = job.channels[c].background * group.rate;
      const float share = background / (background + room.expected[c] + least_expected);
      curvature += job.channels[c].counts * share * share;
      shared += job.channels[c].counts * share * (1 - share);
    }
    fall = curvature / max(group.exposure * group.rate - shared, curvature);
  }
  return group;
}

/// The log of a Poisson probability whose mean is its count, which is at least one.
AUGSPEC_INLINE float saturated_term(float counts) {
  // Stirling's series is good to 1e-5 from two on.
  const float r = 1 / counts;
  return counts == 1 ? -1
                     : -0.5F * log(6.2831853F * counts) - r * (1.0F / 12 - r * r * (1.0F / 360));
}

/// Sets the rows and their groups, with rates that suit the source counts in `expected`.
template <class Crew>
AUGSPEC_INLINE void set_rows(Crew& crew) {
  const Job& job = crew.job;
  const Room& room = crew.room;
  const int* rows_end = room.row_channels + crew.fold.rows;
  const auto add_channels = [&](int first, int end, float rate) AUGSPEC_LAMBDA {
    auto row = AUGSPEC_ALGORITHM(lower_bound, static_cast<const int*>(room.row_channels), rows_end,
                                 first) -
               room.row_channels;
    float constant = 0;
    for (int c = first; c < end; ++c) {
      const Channel& channel = job.channels[c];
      if (channel.counts > 0) {
        room.rows[row++] = {channel.counts, 1 / channel.counts, channel.background * rate};
      }
      constant += channel.counts > 0 ? saturated_term(channel.counts) : -channel.background * rate;
    }
    return constant;
  };
  crew.fold.groups = job.groups.size;
  crew.fold.constant =
      job.groups.size == 0
          ? crew.total_of_each(job.channels.size,
                               [&](int c) AUGSPEC_LAMBDA { return add_channels(c, c + 1, 1); })
          : crew.total_of_each(job.groups.size, [&](int g) AUGSPEC_LAMBDA {
              RateGroup group = fit_group(job, room, g);
              group.end = static_cast<int>(
                  AUGSPEC_ALGORITHM(lower_bound, static_cast<const int*>(room.row_channels),
                                    rows_end, job.groups[g].end) -
                  room.row_channels);
              room.groups[g] = group;
              return add_channels(g == 0 ? 0 : job.groups[g - 1].end, job.groups[g].end,
                                  group.rate) +
                     group.shape * deviance_term(group.rate / group.shape) - 1 / (12 * group.shape);
            });
}

/// The nodes of an interpolation of the term, whose shapes it leaves in the room.
struct Interpolant {
  int count;
  Field<float> shapes;
};

/// Learns one from the first `examples` points or, if it takes over half as many nodes, from twice
/// as many. With too few it fits them, and not their neighbours.
template <class Crew>
AUGSPEC_INLINE Interpolant learn_term(const Crew& crew, float tolerance, int examples) {
  const Room& room = crew.room;
  const int bins = crew.job.model.bin_count;
  for (;; examples *= 2) {
    const int limit = examples == most_examples ? most_nodes : examples / 2 + 1;
    evaluate_examples(crew, crew.job.model, 0, {nullptr, 0, bins}, examples);
    const int count =
        interpolate(crew, examples, bins, room.efficiency, tolerance, limit, room.node_bins);
    if (count < limit || limit == most_nodes) {
      return {count, {room.spectra + examples, 2 * examples}};
    }
  }
}

/// Interpolates the term over the first points, and folds the nodes' shapes into every
/// used channel. The first point should be a likely one. Returns false if the term gives no counts.
template <class Crew>
AUGSPEC_INLINE bool make_reduced_fold(Crew& crew, float counts, bool hurried) {
  return Crew::stage([&]() AUGSPEC_LAMBDA {
    using V = typename Crew::V;
    // In the log-likelihood, and before the response smooths it. A float cannot reach the floor.
    constexpr float wanted_error = 1e-3F;
    constexpr float least_tolerance = 3e-6F;
    const Job& job = crew.job;
    const Room& room = crew.room;
    const int bins = job.model.bin_count;
    const float tolerance =
        max((hurried ? 1 : 0.3F) * wanted_error / sqrt(counts + 1), least_tolerance);
    const Interpolant interpolant = learn_term(crew, tolerance, most_examples / (hurried ? 2 : 1));
    const int nodes = crew.fold.nodes = interpolant.count;
    if (nodes == 0) {
      return false;
    }
    const int lanes = padded(nodes);
    for (const int k : crew.each(lanes)) {
      room.scales[k] = k < nodes ? room.gauge[room.node_bins[k]] : 0;
    }
    crew.sync();
    for (const int j : crew.each(bins)) {
      const V scale(room.gauge[j] > 0 ? job.area[j] / room.gauge[j] : 0);
      for (int k = 0; k < lanes; k += Lanes<V>::count) {
        crew.set(room.shapes[j * lanes + k],
                 scale * crew.get(interpolant.shapes(j, k)) * crew.get(room.scales[k]));
      }
    }

    const View<Channel> channels = job.channels;
    for (const int c : crew.each(channels.size)) {
      room.listed_rows[c] = channels[c].row;
      room.range_ends[c] = c;
    }
    const int rows = crew.fold.rows = crew.by_leader([&]() AUGSPEC_LAMBDA {
      return AUGSPEC_ALGORITHM(copy_if, room.range_ends, room.range_ends + channels.size,
                               room.row_channels, [&](int c) { return channels[c].counts > 0; }) -
             room.row_channels;
    });
    fold_rows(crew, {job.matrix, bins, job.extents, room.listed_rows, channels.size},
              {room.shapes, lanes}, lanes, room.folded);
    for (const int node : crew.lanes(lanes)) {
      Sum<V> all;
      Sum<V> unseen;
      for (int c = 0; c < channels.size; ++c) {
        const V entry = crew.get(room.folded(c, node)) * V(channels[c].area_scale);
        all.add(entry);
        unseen.add(channels[c].counts > 0 ? V(0) : entry);
      }
      crew.set(room.node_yields[node], all.high);
      crew.set(room.folded(channels.size, node), unseen.high);
    }
    crew.sync();
    fill_small_matrix(crew, rows + 1, [&](int row, int node) AUGSPEC_LAMBDA {
      const int c = row < rows ? room.row_channels[row] : channels.size;
      return room.folded(c, node) * (row < rows ? channels[c].area_scale : 1);
    });
    expect_at_first_point(crew);
    set_rows(crew);
    return true;
  });
}

}  // namespace augspec::kernels::survey
