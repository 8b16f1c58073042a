// The one kernel that runs any step. A block's y index picks the problem.
#pragma once

#include <cub/warp/warp_reduce.cuh>

#include "kernels/cuda/launch.hpp"
#include "kernels/cuda/launch_kernel.cuh"

namespace augspec::kernels::cuda {

/// A block of a shared step is 8 lanes, which fill a 32-byte sector, by a warp's worth of members.
inline constexpr int block_lanes = 8;
inline constexpr int team_size = 32;
inline constexpr int solo_threads = 64;

struct Add {
  __device__ double operator()(double a, double b) const { return a + b; }
};
struct Larger {
  __device__ double operator()(double a, double b) const { return a > b ? a : b; }
};

/// Combines the members' values for each lane. They are passed through shared memory so that each
/// warp holds one lane's, and the order is fixed, so the result can be repeated.
template <class Operation>
__device__ __forceinline__ double combine_members(double value) {
  using Reduce = cub::WarpReduce<double>;
  __shared__ typename Reduce::TempStorage storage[block_lanes];
  __shared__ double values[block_lanes][team_size + 1];
  __shared__ double results[block_lanes];
  const unsigned thread = threadIdx.y * block_lanes + threadIdx.x;
  const unsigned warp = thread / team_size;
  values[threadIdx.x][threadIdx.y] = value;
  __syncthreads();
  const double result = Reduce(storage[warp]).Reduce(values[warp][thread % team_size], Operation());
  if (thread % team_size == 0) {
    results[warp] = result;
  }
  __syncthreads();
  return results[threadIdx.x];
}

struct BlockMembers {
  static constexpr int size = team_size;

  static __device__ __forceinline__ int member() { return static_cast<int>(threadIdx.y); }
  static __device__ __forceinline__ void sync() { __syncthreads(); }
  template <class V>
  static __device__ __forceinline__ V sum(V x) {
    return static_cast<V>(combine_members<Add>(x));
  }
  template <class V>
  static __device__ __forceinline__ V largest(V x) {
    return static_cast<V>(combine_members<Larger>(x));
  }
  /// Whole numbers add exactly, so their order does not matter.
  template <class T>
  static __device__ __forceinline__ void add_atomically(T* cell, T count) {
    atomicAdd(cell, count);
  }
};

/// Whether a step has work is decided by whole tiles, so the threads of a shared step's block
/// all leave or all stay.
template <class S, class U>
__global__ void __launch_bounds__(block_lanes* team_size, 1)
    run_step(S step, const UnitPair* __restrict__ units, Place place) {
  const UnitPair pair = units[blockIdx.y];
  const auto& unit =
      static_cast<const U&>(*(place.scope == Scope::reduced ? pair.reduced : pair.full));
  const int lane =
      static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x) * (S::grouped ? tile_lanes : 1);
  const std::uint32_t iteration = unit.state.control->iteration;
  if (lane >= unit.lanes || iteration >= unit.state.control->stop_at) {
    AUGSPEC_NOTE_IDLE_THREAD();
    return;
  }
  if (!is_due(place.scope, unit, iteration, lane / tile_lanes * tile_lanes, tile_lanes)) {
    return;
  }
  using Members = std::conditional_t<S::shared, BlockMembers, Alone>;
  step(Team<NumberFor<S, U>, Members>(unit, lane, iteration, place.index), unit);
}

template <class S, class U>
void launch_on(const S& step, Units<U> units, Place place, cudaStream_t stream) {
  const int threads = units.most_lanes / (S::grouped ? tile_lanes : 1);
  const int across = S::shared ? block_lanes : solo_threads;
  if (units.count > 0) {
    launch(run_step<S, U>, dim3((threads + across - 1) / across, units.count),
           dim3(across, S::shared ? team_size : 1), stream, step, units.data, place);
  }
}

}  // namespace augspec::kernels::cuda
