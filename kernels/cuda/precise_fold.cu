// The fold in double, without doubles. Workstation GPUs run those at 1/32 to 1/64 of float's speed,
// so each number is held as a pair of floats, whose sum carries 48 bits.
#include "kernels/cuda/step_kernel.cuh"

namespace augspec::kernels::cuda {
namespace {

/// A pair lives in the memory of one double.
__device__ __forceinline__ float2 load_pair(double cell) {
  float2 pair;
  memcpy(&pair, &cell, sizeof pair);
  return pair;
}

__device__ __forceinline__ void store_pair(double& cell, float2 pair) {
  double bits;
  memcpy(&bits, &pair, sizeof pair);
  cell = bits;
}

struct SplitFlux : OnBinsWide {
  template <class Team>
  __device__ void operator()(const Team& team, const Unit<double>& unit) const {
    for (const int j : team.each(unit.bins.size)) {
      const double flux = unit.flux(j, team.lane);
      const auto high = static_cast<float>(flux);
      store_pair(unit.flux_pairs(j, team.lane), {high, static_cast<float>(flux - high)});
    }
  }
};

struct FoldPairs : OnBinsWide {
  Point point;

  /// The rounding errors of the product and of the sum are both found exactly.
  static __device__ __forceinline__ float2 add_product(float2 sum, float entry, float2 x) {
    const float product = __fmul_rn(entry, x.x);
    const float total = __fadd_rn(sum.x, product);
    const float taken = __fsub_rn(total, sum.x);
    const float lost =
        __fadd_rn(__fsub_rn(sum.x, __fsub_rn(total, taken)), __fsub_rn(product, taken));
    return {
        total,
        __fadd_rn(sum.y, __fadd_rn(lost, __fmaf_rn(entry, x.y, __fmaf_rn(entry, x.x, -product))))};
  }

  template <class Team>
  __device__ void operator()(const Team& team, const Unit<double>& unit) const {
    for (const int strip : team.each(unit.strip_runs.size - 1)) {
      float2 sums[strip_rows] = {};
      for_each_column(unit, strip, [&](int bin, const float* entries) {
        const float2 x = load_pair(unit.flux_pairs(bin, team.lane));
        unrolled<strip_rows>([&](int r) { sums[r] = add_product(sums[r], entries[r], x); });
      });
      unrolled<strip_rows>([&](int r) {
        store_pair(unit.source(point)(strip * strip_rows + r, team.lane), sums[r]);
      });
    }
  }
};

/// Turns the pairs into doubles. The rare row that is too faint for a float is summed again.
struct JoinPairs : OnBinsWide {
  Point point;

  template <class Team>
  __device__ void operator()(const Team& team, const Unit<double>& unit) const {
    for (const int i : team.each((unit.strip_runs.size - 1) * strip_rows)) {
      const float2 pair = load_pair(unit.source(point)(i, team.lane));
      double sum = static_cast<double>(pair.x) + pair.y;
      if (fabs(sum) < 1e-20) {
        sum = 0;
        for_each_column(unit, i / strip_rows, [&](int bin, const float* entries) {
          sum += entries[i % strip_rows] * unit.flux(bin, team.lane);
        });
      }
      unit.source(point)(i, team.lane) = sum;
    }
  }
};

}  // namespace

void launch_precise_fold(Fold step, Units<Unit<double>> units, Place place, cudaStream_t stream) {
  launch_on(SplitFlux{}, units, place, stream);
  launch_on(FoldPairs{{}, step.point}, units, place, stream);
  launch_on(JoinPairs{{}, step.point}, units, place, stream);
}

}  // namespace augspec::kernels::cuda
