#include "kernels/cuda/survey.hpp"

#include <cub/warp/warp_reduce.cuh>

#include "kernels/cuda/launch_kernel.cuh"
#include "kernels/survey/solve.hpp"

namespace augspec::kernels::cuda {
namespace {

/// A block of one warp, as a crew.
struct WarpMembers {
  using Value = float;
  using Wide = double;
  static constexpr int size = survey::widest_crew;

  static __device__ __forceinline__ int member() { return static_cast<int>(threadIdx.x); }
  static __device__ __forceinline__ void sync() { __syncthreads(); }
  static __device__ __forceinline__ float add_lanes(float x) { return x; }
  static __device__ __forceinline__ float sum(float x) {
    return combine(x, [](float a, float b) { return a + b; });
  }
  static __device__ __forceinline__ float largest(float x) {
    return combine(x, [](float a, float b) { return a > b ? a : b; });
  }

  /// A merge sort, in which each member takes some of a pass's pairs of runs.
  static __device__ __forceinline__ void sort(std::uint64_t* keys, std::uint64_t* spare,
                                              int count) {
    std::uint64_t* from = keys;
    sync();
    for (int run = 1; run < count || from != keys; run *= 2) {
      std::uint64_t* to = from == keys ? spare : keys;
      for (int first = 2 * run * member(); first < count; first += 2 * run * size) {
        const int middle = survey::lesser(first + run, count);
        AUGSPEC_ALGORITHM(merge, from + first, from + middle, from + middle,
                          from + survey::lesser(middle + run, count), to + first);
      }
      from = to;
      sync();
    }
  }

  template <class Function>
  static __device__ __attribute__((noinline)) void apart(const Function& function) {
    function();
  }

 private:
  template <class Operation>
  static __device__ __forceinline__ float combine(float value, Operation operation) {
    using Reduce = cub::WarpReduce<float>;
    __shared__ typename Reduce::TempStorage storage;
    __shared__ float result;
    const float combined = Reduce(storage).Reduce(value, operation);
    sync();
    if (member() == 0) {
      result = combined;
    }
    sync();
    return result;
  }
};

__global__ void __launch_bounds__(WarpMembers::size, warps_on_multiprocessor)
    solve_sources(View<survey::Job> jobs, const survey::Room* rooms, int* next_job) {
  __shared__ int taken;
  for (auto number = static_cast<int>(blockIdx.x); number < jobs.size; number = taken) {
    survey::solve<WarpMembers>(jobs[number], rooms[blockIdx.x]);
    if (threadIdx.x == 0) {
      taken = atomicAdd(next_job, 1);
    }
    __syncthreads();
  }
}

}  // namespace

void launch_survey(View<survey::Job> jobs, View<survey::Room> rooms, int* next_job,
                   cudaStream_t stream) {
  launch(solve_sources, dim3(rooms.size), dim3(WarpMembers::size), stream, jobs, rooms.data,
         next_job);
}

}  // namespace augspec::kernels::cuda
