// Fluxes and luminosities of every draw. As in `learn_quadrature`, a few bins with the right
// weights stand for the fine grid, where they give other draws' sums to 0.05%.
#pragma once

#include "kernels/survey/chains.hpp"

namespace augspec::kernels::survey {

AUGSPEC_INLINE const float* weights_of(const Job& job, const FluxBand& band, int sum) {
  return job.flux_weights + job.flux_sums[band.first_sum + sum].first_weight;
}

/// Learns the band's sums from the first `examples` points. Returns the number of `nodes`, which
/// count from its first bin, and leaves each sum's weights one after another in the room's
/// `shapes`.
template <class Crew>
AUGSPEC_INLINE int choose_band_nodes(const Crew& crew, const FluxBand& band, int examples,
                                     int* nodes) {
  // The grid is far finer than a continuum, so about this many of its bins are tried as nodes.
  constexpr int wanted_candidates = 48;
  // The sums are interpolated as further bins, which are worth so little that none becomes a node.
  constexpr float worth_of_sum = 1e-14F;
  // A relative error. It bounds those of the examples, which are mostly far smaller.
  const float tolerance = examples < most_examples ? 3e-4F : 5e-5F;
  const Job& job = crew.job;
  const Room& room = crew.room;
  const Field<float> spectra = spectra_for(room, examples);
  const int step = greater(band.bins / wanted_candidates, 1);
  const int candidates = (band.bins + step - 2) / step + 1;
  const auto bin_of = [&](int candidate)
                          AUGSPEC_LAMBDA { return lesser(candidate * step, band.bins - 1); };
  evaluate_examples(crew, job.flux_model, band.term, {nullptr, band.first_bin, band.bins},
                    examples);
  for (const int i : crew.lanes(examples)) {
    for (int sum = 0; sum < band.sums; ++sum) {
      crew.set(spectra(band.bins + sum, i),
               weighted_sum<Crew>(weights_of(job, band, sum), band.bins,
                                  {&spectra(0, i), spectra.stride}));
    }
    for (int j = 0; j < candidates + band.sums; ++j) {
      const int from = j < candidates ? bin_of(j) : band.bins + j - candidates;
      crew.set(spectra(j, i), crew.get(spectra(from, i)));
    }
  }
  float* worth = room.shapes;
  for (const int j : crew.each(candidates + band.sums)) {
    worth[j] = j < candidates ? weights_of(job, band, 0)[bin_of(j)] : worth_of_sum;
  }
  crew.sync();
  const int count =
      interpolate(crew, examples, candidates + band.sums, worth, tolerance, examples / 2, nodes);
  for (const int i : crew.each(count * band.sums)) {
    const int row = candidates + i / count;
    room.shapes[i] =
        spectra(row, examples + i % count) / room.gauge[row] * room.gauge[nodes[i % count]];
  }
  crew.sync();
  for (const int k : crew.each(count)) {
    nodes[k] = bin_of(nodes[k]);
  }
  crew.sync();
  return count;
}

/// Nodes that are learnt from `examples` of the draws, and checked on others. Returns how many
/// there are, or 0 if they would not be accurate.
template <class Crew>
AUGSPEC_INLINE int learn_band(const Crew& crew, const FluxBand& band, int length, int examples,
                              int* nodes) {
  using V = typename Crew::V;
  constexpr float quantity_tolerance = 5e-4F;
  const Job& job = crew.job;
  const Room& room = crew.room;
  const BinChoice all = {nullptr, band.first_bin, band.bins};
  take_draws(crew, length, examples, true);
  const int count = choose_band_nodes(crew, band, examples, nodes);
  if (count == examples / 2) {
    return 0;  // so many nodes fit the examples, and not their neighbours
  }
  take_draws(crew, length, padding, false);
  evaluate_examples(crew, job.flux_model, band.term, all, padding);
  const Field<float> spectra = spectra_for(room, padding);
  const float wrong = crew.highest(padding, [&](int i) AUGSPEC_LAMBDA {
    V found(0);
    for (int sum = 0; sum < band.sums; ++sum) {
      const V exact = weighted_sum<Crew>(weights_of(job, band, sum), band.bins,
                                         {&spectra(0, i), spectra.stride});
      V error = -exact;
      for (int k = 0; k < count; ++k) {
        error = mul_add(V(room.shapes[sum * count + k]), crew.get(spectra(nodes[k], i)), error);
      }
      found = where(fabs(error) <= V(quantity_tolerance) * exact, found, V(1));
    }
    return found;
  });
  for (const int k : crew.each(count)) {
    nodes[k] += band.first_bin;
  }
  crew.sync();
  return wrong > 0 ? 0 : count;
}

/// Adds a band's sums to the fluxes of `count` draws from `first`, whose values are the points'.
template <class Crew>
AUGSPEC_INLINE void add_band(const Crew& crew, const FluxBand& band, BinChoice bins, int first,
                             int count) {
  const Job& job = crew.job;
  const Room& room = crew.room;
  static_assert(widest_crew <= most_examples);
  const Field<float> photons = crew.own(room.spectra);
  float& shift = *crew.own(room.shift).data;
  for (const int i : crew.lanes(count)) {
    evaluate_term(crew, job.flux_model, band.term, i, bins, photons,
                  crew.own(room.spectra + bins.count * Crew::width), shift);
    const auto scale = term_scale(crew, job.flux_model, band.term, i, crew.get(shift), 0);
    for (int k = 0; k < band.sums; ++k) {
      const FluxSum& sum = job.flux_sums[band.first_sum + k];
      const auto own = weighted_sum<Crew>(
          bins.list == nullptr ? job.flux_weights + sum.first_weight : room.shapes + k * bins.count,
          bins.count, photons);
      float& flux = room.draws(job.dimension() + sum.quantity, first + i);
      crew.set(flux, mul_add(scale, own, crew.get(flux)));
    }
  }
  crew.sync();
}

template <class Crew>
AUGSPEC_INLINE void find_fluxes(const Crew& crew, int length) {
  Crew::apart([&]() AUGSPEC_LAMBDA {
    const Job& job = crew.job;
    const Room& room = crew.room;
    const int draws = length * chains;
    for (int k = job.dimension(); k < job.quantities(); ++k) {
      for (const int i : crew.lanes(draws)) {
        crew.set(room.draws(k, i), typename Crew::V(0));
      }
    }
    int* nodes = room.picks + most_examples;
    for (const FluxBand& band : job.flux_bands) {
      int count = 0;
      // A bare continuum has fewer shapes than an absorbed one.
      for (int examples = job.flux_model.terms[band.term].factors == 1 ? padding : 2 * padding;
           examples <= most_examples && count == 0; examples *= 2) {
        count = learn_band(crew, band, length, examples, nodes);
      }
      for (int first = 0; first < draws; first += most_points) {
        const int points = lesser(draws - first, most_points);
        for (int k = 0; k < job.dimension(); ++k) {
          for (const int i : crew.lanes(points)) {
            crew.set(room.value(k, i), crew.get(room.draws(k, first + i)));
          }
        }
        add_band(
            crew, band,
            count > 0 ? BinChoice{nodes, 0, count} : BinChoice{nullptr, band.first_bin, band.bins},
            first, points);
      }
    }
  });
}

}  // namespace augspec::kernels::survey
