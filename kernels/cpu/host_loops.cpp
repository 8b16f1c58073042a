#include "kernels/cpu/host_loops.hpp"

#include "kernels/components/all.hpp"
#include "kernels/cpu/instruction_set.hpp"
#include "kernels/random/gamma.hpp"
#include "kernels/random/poisson.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/host_loops.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace augspec::kernels::HWY_NAMESPACE {

template <class V>
HWY_ATTR inline double sum_of_lanes(V x) {
  double lanes[Lanes<V>::count];
  Lanes<V>::store(&lanes[0], x);
  double total = 0;
  for (const double lane : lanes) {
    total += lane;
  }
  return total;
}

HWY_ATTR HWY_FLATTEN double subtract(double* values, double factor, const double* shape, int size) {
  using V = Twins<double>;
  V sum(0);
  int k = 0;
  for (; k + Lanes<V>::count <= size; k += Lanes<V>::count) {
    const V x = mul_add(V(-factor), Lanes<V>::load(shape + k), Lanes<V>::load(values + k));
    Lanes<V>::store(values + k, x);
    sum = mul_add(x, x, sum);
  }
  double total = sum_of_lanes(sum);
  for (; k < size; ++k) {
    values[k] -= factor * shape[k];
    total += values[k] * values[k];
  }
  return total;
}

template <class T>
HWY_ATTR HWY_FLATTEN void add(T* sums, T factor, const float* values, int size) {
  using V = Pack<T>;
  int k = 0;
  for (; k + Lanes<V>::count <= size; k += Lanes<V>::count) {
    Lanes<V>::store(sums + k,
                    mul_add(V(factor), Lanes<V>::load(values + k), Lanes<V>::load(sums + k)));
  }
  for (; k < size; ++k) {
    sums[k] += factor * values[k];
  }
}

HWY_ATTR HWY_FLATTEN double inner_product(const float* values, const double* weights, int size) {
  using V = Twins<double>;
  V sum(0);
  int k = 0;
  for (; k + Lanes<V>::count <= size; k += Lanes<V>::count) {
    sum = mul_add(Lanes<V>::load(values + k), Lanes<V>::load(weights + k), sum);
  }
  double total = sum_of_lanes(sum);
  for (; k < size; ++k) {
    total += values[k] * weights[k];
  }
  return total;
}

HWY_ATTR HWY_FLATTEN void exponentials(double* values, int size) {
  using V = Pack<double>;
  int k = 0;
  for (; k + Lanes<V>::count <= size; k += Lanes<V>::count) {
    const V x = Lanes<V>::load(values + k);
    Lanes<V>::store(values + k, where(x > -700.0, exp(clamp(x, V(-700), V(700))), V(0)));
  }
  for (; k < size; ++k) {
    values[k] = values[k] > -700 ? std::exp(std::min(values[k], 700.0)) : 0;
  }
}

HWY_ATTR HWY_FLATTEN double logarithms(const double* values, const double* weights, int size) {
  using V = Pack<double>;
  V sum(0);
  int k = 0;
  for (; k + Lanes<V>::count <= size; k += Lanes<V>::count) {
    sum = mul_add(log(Lanes<V>::load(values + k)), Lanes<V>::load(weights + k), sum);
  }
  double total = sum_of_lanes(sum);
  for (; k < size; ++k) {
    total += std::log(values[k]) * weights[k];
  }
  return total;
}

template <class Line, class T>
HWY_ATTR HWY_FLATTEN void line_photons(const double* arguments, const double* edges, double* values,
                                       int size) {
  using V = Twins<T>;
  constexpr int lanes = Lanes<V>::count;
  Arguments<V> p = {};
  for (int k = 0; k < Line::info.argument_count(); ++k) {
    p.value[k] = V(arguments[k]);
    p.residue[k] = V(0);
  }
  for (int first = 0; first < size; first += lanes) {
    // The last bins are made up to a whole vector with empty ones.
    double own[lanes + 1];
    for (int k = 0; k <= lanes; ++k) {
      own[k] = edges[std::min(first + k, size)];
    }
    const V zero(0);
    const Bin<V> bin = {Lanes<V>::load(&own[0]),
                        Lanes<V>::load(&own[1]),
                        zero,
                        zero,
                        zero,
                        zero,
                        zero,
                        1,
                        zero,
                        zero};
    const Scaled<V> x = Line::evaluate(p, bin, &zero);
    const V least(is_single<V> ? -80 : -700);
    Lanes<V>::store(&own[0],
                    where(x.exponent > least, x.factor * exp(max(x.exponent, least)), zero));
    std::copy_n(&own[0], std::min(lanes, size - first), values + first);
  }
}

template <class Line>
void photons_of(const double* arguments, const double* edges, double* values, int size,
                bool in_float) {
  (in_float ? line_photons<Line, float> : line_photons<Line, double>)(arguments, edges, values,
                                                                      size);
}

static_assert(column_block % Lanes<Pack<double>>::count == 0 && column_bundle == 4);

HWY_ATTR HWY_FLATTEN void scatter(std::span<const ColumnRun> runs, const float* entries,
                                  const double* weights, int first_bin, double* rows) {
  using V = Pack<double>;
  for (const ColumnRun run : runs) {
    const double* own = weights + (run.first_bin - first_bin);
    if (own[0] == 0 && own[1] == 0 && own[2] == 0 && own[3] == 0) {
      continue;
    }
    const V w[] = {V(own[0]), V(own[1]), V(own[2]), V(own[3])};
    const float* block = entries + run.offset;
    for (double* sums = rows + run.first_row; sums < rows + run.first_row + run.rows;
         sums += column_block, block += column_block * column_bundle) {
#pragma GCC unroll 8
      for (int k = 0; k < column_block; k += Lanes<V>::count) {
        V sum = Lanes<V>::load(sums + k);
#pragma GCC unroll 4
        for (int c = 0; c < column_bundle; ++c) {
          sum = mul_add(w[c], Lanes<V>::load(block + c * column_block + k), sum);
        }
        Lanes<V>::store(sums + k, sum);
      }
    }
  }
}

HWY_ATTR HWY_FLATTEN void project(std::span<const ColumnRun> runs, const float* entries,
                                  const double* rows, double* sums) {
  using V = Pack<double>;
  for (std::size_t r = 0; r < runs.size();) {
    const int bin = runs[r].first_bin;
    V totals[] = {V(0), V(0), V(0), V(0)};
    for (; r < runs.size() && runs[r].first_bin == bin; ++r) {
      const float* block = entries + runs[r].offset;
      for (int row = runs[r].first_row; row < runs[r].first_row + runs[r].rows;
           row += column_block, block += column_block * column_bundle) {
#pragma GCC unroll 8
        for (int k = 0; k < column_block; k += Lanes<V>::count) {
          const V weight = Lanes<V>::load(rows + row + k);
#pragma GCC unroll 4
          for (int c = 0; c < column_bundle; ++c) {
            totals[c] = mul_add(weight, Lanes<V>::load(block + c * column_block + k), totals[c]);
          }
        }
      }
    }
#pragma GCC unroll 4
    for (int c = 0; c < column_bundle; ++c) {
      sums[bin + c] += sum_of_lanes(totals[c]);
    }
  }
}

HWY_ATTR HWY_FLATTEN void gammas(Purpose purpose, double shape, double* draws, unsigned size) {
  using V = Pack<double>;
  for (; purpose.chain < size; purpose.chain += Lanes<V>::count) {
    Lanes<V>::store(draws + purpose.chain, gamma_variate(Stream<V>{purpose}, V(shape)));
  }
}

HWY_ATTR HWY_FLATTEN void deviances(Purpose purpose, double observed, const double* means,
                                    double* excess, unsigned size) {
  using V = Pack<double>;
  for (; purpose.chain < size; purpose.chain += Lanes<V>::count) {
    const V mean = Lanes<V>::load(means + purpose.chain);
    const V counts = poisson(Stream<V>{purpose}, mean);
    const V replicate = counts * (log(max(counts, V(1)) / mean) - 1.0);
    const V data = observed * (log(max(V(observed), V(1e-100)) / mean) - 1.0);
    // Equal counts must tie exactly.
    const V gain = where(fabs(counts - observed) > 0.0, replicate - data, V(0));
    Lanes<V>::store(excess + purpose.chain, Lanes<V>::load(excess + purpose.chain) + gain);
  }
}

}  // namespace augspec::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace augspec::kernels {

double subtract_multiple(std::span<double> values, double factor, std::span<const double> shape) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), subtract);
  return version(values.data(), factor, shape.data(), static_cast<int>(values.size()));
}

void add_multiple(float* sums, float factor, std::span<const float> values) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), add<float>);
  version(sums, factor, values.data(), static_cast<int>(values.size()));
}

void add_multiple(double* sums, double factor, std::span<const float> values) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), add<double>);
  version(sums, factor, values.data(), static_cast<int>(values.size()));
}

double dot(std::span<const float> values, const double* weights) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), inner_product);
  return version(values.data(), weights, static_cast<int>(values.size()));
}

void exponentiate(std::span<double> values) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), exponentials);
  version(values.data(), static_cast<int>(values.size()));
}

double sum_of_logs(std::span<const double> values, const double* weights) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), logarithms);
  return version(values.data(), weights, static_cast<int>(values.size()));
}

void evaluate_normal_line(int type, std::span<const double> arguments, const double* edges,
                          std::span<double> values, bool in_float) {
  Components::visit(type, [&]<class C>(C) {
    if constexpr (C::info.is_normal) {
      const auto version = AUGSPEC_DISPATCH(best_instruction_set(), photons_of<C>);
      version(arguments.data(), edges, values.data(), static_cast<int>(values.size()), in_float);
    }
  });
}

void add_columns(std::span<const ColumnRun> runs, const float* entries, const double* weights,
                 int first_bin, double* rows) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), scatter);
  version(runs, entries, weights, first_bin, rows);
}

void project_columns(std::span<const ColumnRun> runs, const float* entries, const double* rows,
                     double* sums) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), project);
  version(runs, entries, rows, sums);
}

void draw_gammas(Purpose purpose, double shape, std::span<double> draws) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), gammas);
  version(purpose, shape, draws.data(), draws.size());
}

void add_replicate_deviance(Purpose purpose, double observed, std::span<const double> means,
                            std::span<double> excess) {
  const auto version = AUGSPEC_DISPATCH(best_instruction_set(), deviances);
  version(purpose, observed, means.data(), excess.data(), means.size());
}

}  // namespace augspec::kernels
#endif
