// Spectra at many points: evaluating a term, folding it, and learning to interpolate it.
#pragma once

#include "kernels/survey/crew.hpp"

namespace augspec::kernels::survey {

/// Some of a grid's bins: those in `list` or, without one, a run of them.
struct BinChoice {
  const int* list;
  int first, count;
};

/// A slot's value at the points from `point`.
template <class Crew>
AUGSPEC_INLINE typename Crew::V slot_value(const Crew& crew, const Spectra& model, int slot,
                                           int point) {
  const int n = crew.job.dimension();
  return slot < n ? crew.get(crew.room.value(slot, point))
                  : typename Crew::V(static_cast<float>(model.fixed[slot - n]));
}

/// A term's photons at norm = 1, for one value's worth of points, are `photons` x exp(`shift`). The
/// fields start at those lanes, and `exponents` is spoilt.
template <class Crew>
AUGSPEC_INLINE void evaluate_term(const Crew& crew, const Spectra& model, int number, int point,
                                  BinChoice choice, Field<float> photons, Field<float> exponents,
                                  float& shift) {
  using V = typename Crew::V;
  Crew::apart([&crew, &model, &shift, number, point, choice, photons, exponents]() AUGSPEC_LAMBDA {
    const BinChoice bins = choice;
    const Field<float> factors = photons;
    const Field<float> powers = exponents;
    const Bin<float>* grid = model.bins;
    const Term& term = model.terms[number];
    for (int k = 0; k < bins.count; ++k) {
      Crew::set(factors(k, 0), V(1));
      Crew::set(powers(k, 0), V(0));
    }
    for (int f = 0; f < term.factors; ++f) {
      const Factor& factor = model.factors[term.first_factor + f];
      const float* table = model.constants + factor.table;
      Arguments<V> arguments;
      unrolled<max_arguments>([&](int k) AUGSPEC_LAMBDA {
        arguments.value[k] =
            k < factor.arguments ? slot_value(crew, model, factor.slots[k], point) : V(0);
        arguments.residue[k] = V(0);
      });
      arguments.lookup = model.lookups[factor.lookup];
      Components::visit(factor.component, [&](auto component) AUGSPEC_LAMBDA {
        using C = decltype(component);
        if constexpr (takes_component<C>) {
          for (int k = 0; k < bins.count; ++k) {
            const int j = bins.list == nullptr ? bins.first + k : bins.list[k];
            const Scaled<V> x = C::evaluate(arguments, grid[j], table + j * C::table_size);
            Crew::set(factors(k, 0), Crew::get(factors(k, 0)) * x.factor);
            Crew::set(powers(k, 0), Crew::get(powers(k, 0)) + x.exponent);
          }
        }
      });
    }
    V top(log_zero);
    for (int k = 0; k < bins.count; ++k) {
      top = max(top, where(Crew::get(factors(k, 0)) > V(0), Crew::get(powers(k, 0)), V(log_zero)));
    }
    for (int k = 0; k < bins.count; ++k) {
      Crew::set(factors(k, 0),
                Crew::get(factors(k, 0)) * exp(min(Crew::get(powers(k, 0)) - top, V(0))));
    }
    Crew::set(shift, top);
  });
}

/// What turns `evaluate_term`'s photons into the term's own, times exp(`log_unit`).
template <class Crew>
AUGSPEC_INLINE typename Crew::V term_scale(const Crew& crew, const Spectra& model, int number,
                                           int point, typename Crew::V shift, float log_unit) {
  using V = typename Crew::V;
  // The cap is far above any real source, and leaves a float room for sums.
  const V norm = slot_value(crew, model, model.terms[number].norm, point);
  return exp(min(log(Scaled<V>{norm, shift + V(log_unit)}), V(55)));
}

/// The sum of `weights` times a spectrum whose field starts at its lanes.
template <class Crew>
AUGSPEC_INLINE typename Crew::V weighted_sum(const float* weights, int count,
                                             Field<float> photons) {
  typename Crew::V sum(0);
  for (int k = 0; k < count; ++k) {
    sum = mul_add(typename Crew::V(weights[k]), Crew::get(photons(k, 0)), sum);
  }
  return sum;
}

/// The room's `spectra` as it is laid out for so many examples: their lanes, and as many beside
/// them.
AUGSPEC_INLINE Field<float> spectra_for(const Room& room, int examples) {
  return {room.spectra, 2 * examples};
}

/// Evaluates a term over a run of bins at the first `examples` points, into the room's `spectra`.
/// The shifts go to its `scales`.
template <class Crew>
AUGSPEC_INLINE void evaluate_examples(const Crew& crew, const Spectra& model, int number,
                                      BinChoice bins, int examples) {
  const Field<float> spectra = spectra_for(crew.room, examples);
  for (const int i : crew.lanes(examples)) {
    evaluate_term(crew, model, number, i, bins, {&spectra(0, i), spectra.stride},
                  {&spectra(0, examples + i), spectra.stride}, crew.room.scales[i]);
  }
  crew.sync();
}

/// Rows of a dense matrix. Without `extents` they are whole.
struct MatrixRows {
  const float* entries;
  int bins;
  const Extent* extents;
  const int* list;
  int count;
};

/// `folded` gets each listed row times each of `lanes` spectra, and up to three more rows.
template <class Crew>
AUGSPEC_INLINE void fold_rows(const Crew& crew, const MatrixRows& matrix,
                              Field<const float> spectra, int lanes, Field<float> folded) {
  using V = typename Crew::V;
  Crew::apart([&matrix, spectra, lanes, folded]() AUGSPEC_LAMBDA {
    for (const int i : Crew::lanes((matrix.count + row_block - 1) / row_block * lanes)) {
      const int first = i / lanes * row_block;
      const float* entries[row_block];
      V sums[row_block];
      Extent reach = {matrix.bins, 0};
      unrolled<row_block>([&](int r) AUGSPEC_LAMBDA {
        const int row = matrix.list[lesser(first + r, matrix.count - 1)];
        const Extent own = matrix.extents == nullptr ? Extent{0, matrix.bins} : matrix.extents[row];
        reach = {lesser(reach.first, own.first), greater(reach.end, own.end)};
        entries[r] = matrix.entries + static_cast<std::ptrdiff_t>(row) * padded(matrix.bins);
        sums[r] = V(0);
      });
      const int stride = spectra.stride;
      const float* photons = &spectra(reach.first, i % lanes);
      for (int j = reach.first; j < reach.end; ++j, photons += stride) {
        const V x = Crew::get(*photons);
        unrolled<row_block>(
            [&](int r) AUGSPEC_LAMBDA { sums[r] = mul_add(V(entries[r][j]), x, sums[r]); });
      }
      unrolled<row_block>([&](int r)
                              AUGSPEC_LAMBDA { Crew::set(folded(first + r, i % lanes), sums[r]); });
    }
  });
  crew.sync();
}

/// Weighs the examples by `worth`, scales each to a sum of one, and puts them in units in which
/// Poisson noise is the same in every bin. `gauge` gets each bin's factor.
template <class Crew>
AUGSPEC_INLINE void standardise_examples(const Crew& crew, int examples, int bins,
                                         const float* worth) {
  using V = typename Crew::V;
  const Field<float> spectra = spectra_for(crew.room, examples);
  float* gauge = crew.room.gauge;
  for (const int i : crew.lanes(examples)) {
    V sum(1e-30);
    for (int j = 0; j < bins; ++j) {
      sum = mul_add(V(worth[j]), crew.get(spectra(j, i)), sum);
    }
    const V scale = V(1) / sum;
    for (int j = 0; j < bins; ++j) {
      crew.set(spectra(j, i), crew.get(spectra(j, i)) * V(worth[j]) * scale);
    }
  }
  crew.sync();
  for (const int j : crew.each(bins)) {
    V sum(0);
    for (int i = 0; i < examples; i += Lanes<V>::count) {
      sum = sum + crew.get(spectra(j, i));
    }
    const float factor = 1 / sqrt(Crew::add_lanes(sum) / static_cast<float>(examples) + 1e-24F);
    gauge[j] = factor * worth[j];
    for (int i = 0; i < examples; i += Lanes<V>::count) {
      crew.set(spectra(j, i), crew.get(spectra(j, i)) * V(factor));
      crew.set(spectra(j, examples + i), V(0));
    }
  }
  crew.sync();
}

/// Empirical interpolation (Barrault et al. 2004) of the examples in the room's `spectra`, to
/// within `tolerance` standard deviations for one count. A photon in a bin counts for `worth`.
/// Returns how many `nodes` it picked, up to `most`. Beside the examples it leaves their shapes, in
/// the units of `gauge`.
template <class Crew>
AUGSPEC_INLINE int interpolate(const Crew& crew, int examples, int bins, const float* worth,
                               float tolerance, int most, int* nodes) {
  using V = typename Crew::V;
  int count = 0;
  Crew::apart([&crew, &count, examples, bins, worth, tolerance, most, nodes]() AUGSPEC_LAMBDA {
    const Room& room = crew.room;
    const Field<float> spectra = spectra_for(room, examples);
    float* shape = room.pivot_shape;
    standardise_examples(crew, examples, bins, worth);
    for (const int j : crew.each(bins)) {
      shape[j] = 0;
    }
    for (const int i : crew.each(2 * examples)) {
      room.pivot_row[i] = 0;
    }
    crew.sync();
    // Each round takes the worst example's error as a new shape, and its worst bin as a new node.
    // One elimination serves the examples and the earlier nodes' shapes, which lie beside them.
    for (const int end = bins;; ++count) {
      for (const int i : crew.lanes(examples + padded(count))) {
        const V pivot = -crew.get(room.pivot_row[i]);
        V squares(0);
        for (int j = 0; j < end; ++j) {
          const V rest = mul_add(V(shape[j]), pivot, crew.get(spectra(j, i)));
          crew.set(spectra(j, i), rest);
          squares = mul_add(rest, rest, squares);
        }
        crew.set(room.errors[i], squares);
      }
      crew.sync();
      const int worst =
          crew.place_of_highest(examples, [&](int i) AUGSPEC_LAMBDA { return room.errors[i]; });
      if (!(room.errors[worst] > tolerance * tolerance) || count == most) {
        break;
      }
      const int node = crew.place_of_highest(
          end, [&](int j) AUGSPEC_LAMBDA { return fabs(shape[j] = spectra(j, worst)); });
      const float inverse = 1 / spectra(node, worst);
      for (const int j : crew.each(end)) {
        shape[j] *= inverse;
      }
      for (const int i : crew.each(2 * examples)) {
        room.pivot_row[i] = i == examples + count ? -1 : spectra(node, i);
      }
      if (crew.leads()) {
        nodes[count] = node;
      }
      crew.sync();
    }
  });
  crew.sync();
  return count;
}

}  // namespace augspec::kernels::survey
