// A test-only stand-in for the part of the CUDA runtime that the module uses. Names, signatures and
// error codes are CUDA's.
#pragma once

#include <cstddef>
#include <cstring>
#include <functional>
#include <string>
#include <typeinfo>
#include <vector>

// NOLINTBEGIN(readability-identifier-naming, google-explicit-constructor)
#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static  // blocks run one after another
#define CUDART_VERSION 13000
#define AUGSPEC_NOTE_IDLE_THREAD standin::note_idle_thread

enum cudaError_t {
  cudaSuccess = 0,
  cudaErrorInvalidValue = 1,
  cudaErrorMemoryAllocation = 2,
  cudaErrorInvalidConfiguration = 9,
  cudaErrorInsufficientDriver = 35,
  cudaErrorNoDevice = 100,
  cudaErrorInvalidDevice = 101,
  cudaErrorIllegalState = 401,
  cudaErrorLaunchFailure = 719,
  cudaErrorStreamCaptureUnsupported = 900,
  cudaErrorStreamCaptureInvalidated = 901,
  cudaErrorStreamCaptureIsolation = 905,
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice = 1, cudaMemcpyDeviceToHost = 2 };
enum cudaStreamCaptureMode { cudaStreamCaptureModeThreadLocal = 1 };
inline constexpr unsigned cudaStreamNonBlocking = 1;
inline constexpr unsigned cudaEventDisableTiming = 2;

using cudaStream_t = struct CUstream_st*;
using cudaEvent_t = struct CUevent_st*;
using cudaGraph_t = struct CUgraph_st*;
using cudaGraphExec_t = struct CUgraphExec_st*;

struct dim3 {
  unsigned x, y, z;
  constexpr dim3(unsigned across = 1, unsigned down = 1, unsigned deep = 1)
      : x(across), y(down), z(deep) {}
};
struct alignas(8) float2 {
  float x, y;
};
struct cudaDeviceProp {
  char name[256];
  int major, minor;
  int multiProcessorCount;
};
struct cudaLaunchConfig_t {
  dim3 gridDim, blockDim;
  std::size_t dynamicSmemBytes;
  cudaStream_t stream;
};

cudaError_t cudaDriverGetVersion(int* version);
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaSetDevice(int device);
cudaError_t cudaGetLastError();
const char* cudaGetErrorString(cudaError_t error);

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total);
cudaError_t cudaMalloc(void** memory, std::size_t bytes);
cudaError_t cudaFree(void* memory);
cudaError_t cudaMallocHost(void** memory, std::size_t bytes);
cudaError_t cudaFreeHost(void* memory);
cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);
cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes, cudaStream_t stream);

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned flags);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaStreamWaitEvent(cudaStream_t stream, cudaEvent_t event, unsigned flags);
cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaEventSynchronize(cudaEvent_t event);

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode mode);
cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph);
cudaError_t cudaGraphDestroy(cudaGraph_t graph);
cudaError_t cudaGraphInstantiate(cudaGraphExec_t* executable, cudaGraph_t graph,
                                 unsigned long long flags);
cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable);
cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream);

namespace standin {
cudaError_t launch(const cudaLaunchConfig_t& config, std::size_t argument_bytes,
                   std::function<void()> thread);
/// Waits for the other 31 threads of the warp, and returns all 32 threads' values.
const double* exchange_in_warp(double value);
void note_idle_thread();

/// Where it is set, it makes a launch's thread from the kernel's address, its mangled type, and its
/// arguments' bytes.
using KernelArguments = std::vector<std::string>;
inline std::function<void()> (*interpreter)(const void* kernel, const char* type,
                                            KernelArguments arguments) = nullptr;

template <class T>
std::string bytes_of(const T& value) {
  return {reinterpret_cast<const char*>(&value),
          sizeof value};  // NOLINT(bugprone-sizeof-expression)
}
}  // namespace standin

template <class... Parameters, class... Values>
cudaError_t cudaLaunchKernelEx(const cudaLaunchConfig_t* config, void (*kernel)(Parameters...),
                               Values&&... values) {
  // NOLINTNEXTLINE(bugprone-sizeof-expression): a pointer is passed to a kernel by value
  const std::size_t bytes = (sizeof(Parameters) + ... + 0);
  if (standin::interpreter != nullptr) {
    return standin::launch(*config, bytes,
                           standin::interpreter(reinterpret_cast<const void*>(kernel),
                                                typeid(void(Parameters...)).name(),
                                                {standin::bytes_of<Parameters>(values)...}));
  }
  return standin::launch(*config, bytes, [kernel, values...] { kernel(values...); });
}

extern dim3 threadIdx, blockIdx, blockDim;
void __syncthreads();

template <class T>
T atomicAdd(T* cell, T amount) {
  T old;
  __atomic_load(cell, &old, __ATOMIC_RELAXED);
  for (T sum = old + amount;
       !__atomic_compare_exchange(cell, &old, &sum, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED);) {
    sum = old + amount;
  }
  return old;
}

// The stand-in is built without contraction, so each of these rounds once.
inline float __fadd_rn(float a, float b) {
  return a + b;
}
inline float __fsub_rn(float a, float b) {
  return a - b;
}
inline float __fmul_rn(float a, float b) {
  return a * b;
}
inline float __fmaf_rn(float a, float b, float c) {
  return __builtin_fmaf(a, b, c);
}
// NOLINTEND(readability-identifier-naming, google-explicit-constructor)
