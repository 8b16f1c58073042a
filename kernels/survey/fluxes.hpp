// Fluxes and luminosities of every draw. As in `learn_quadrature`, a few bins with the right
// weights stand for the fine grid, where they give other draws' sums to 0.05%.
#pragma once

#include "kernels/survey/chains.hpp"

namespace augspec::kernels::survey {

/// Nodes for a band, with the weights of each of its sums one after another in the room's `shapes`.
/// Returns how many there are, or 0 if they would not be accurate.
template <class Crew>
AUGSPEC_INLINE int learn_band(const Crew& crew, const FluxBand& band, int length, bool hurried,
                              int* nodes) {
  using V = typename Crew::V;
  // Relative errors. The first bounds those of the examples, which are mostly far smaller.
  const float interpolation_tolerance = hurried ? 4e-4F : 5e-5F;
  constexpr float quantity_tolerance = 5e-4F;
  const Job& job = crew.job;
  const Room& room = crew.room;
  const BinChoice all = {nullptr, band.first_bin, band.bins};
  const auto weights_of = [&](int sum) AUGSPEC_LAMBDA {
    return job.flux_weights + job.flux_sums[band.first_sum + sum].first_weight;
  };
  take_draws(crew, length, most_examples, true);
  const Interpolant interpolant =
      learn_term(crew, job.flux_model, band.term, all, weights_of(0), interpolation_tolerance,
                 most_examples / (hurried ? 4 : 1), nodes);
  const int count = interpolant.count;
  for (const int i : crew.each(count * band.sums)) {
    const int number = i % count;
    const float* weights = weights_of(i / count);
    float sum = 0;
    for (int j = 0; j < band.bins; ++j) {
      sum += room.gauge[j] > 0 ? weights[j] * interpolant.shapes(j, number) / room.gauge[j] : 0;
    }
    room.shapes[i] = sum * room.gauge[nodes[number]];
  }
  take_draws(crew, length, padding, false);
  evaluate_examples(crew, job.flux_model, band.term, all, padding);
  const Field<float> spectra = spectra_for(room, padding);
  const float wrong = crew.highest(padding, [&](int i) AUGSPEC_LAMBDA {
    V found(0);
    for (int sum = 0; sum < band.sums; ++sum) {
      const V exact =
          weighted_sum<Crew>(weights_of(sum), band.bins, {&spectra(0, i), spectra.stride});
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
  return wrong > 0 || count == most_nodes ? 0 : count;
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
      for (int attempt = 0; attempt < 2 && count == 0; ++attempt) {
        count = learn_band(crew, band, length, attempt == 0, nodes);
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
