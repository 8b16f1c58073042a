// Checked CUDA calls, and handles that release themselves.
#pragma once

#include <cuda_runtime.h>

#include <memory>
#include <string>

#include "kernels/backend.hpp"

namespace augspec::kernels::cuda {

inline void check(cudaError_t status, const char* action) {
  if (status != cudaSuccess) {
    cudaGetLastError();  // clears it, if it can be cleared
    const std::string cause =
        std::string("the GPU failed to ") + action + ": " + cudaGetErrorString(status);
    if (status == cudaErrorMemoryAllocation) {
      throw OutOfDeviceMemory(cause + ".\nUse fewer chains, or --device cpu.");
    }
    throw DeviceError(cause + ".\nRun on the CPU with --device cpu.");
  }
}

/// A failure to release can only follow one that was already reported.
template <auto Release>
struct Releaser {
  template <class Pointer>
  void operator()(Pointer* handle) const {
    static_cast<void>(Release(handle));
  }
};

template <class Pointer, auto Release>
using Handle = std::unique_ptr<std::remove_pointer_t<Pointer>, Releaser<Release>>;

inline cudaError_t free_on_device(void* memory) {
  return cudaFree(memory);
}

using DeviceMemory = Handle<std::byte*, free_on_device>;
using PinnedMemory = Handle<std::byte*, cudaFreeHost>;
using StreamHandle = Handle<cudaStream_t, cudaStreamDestroy>;
using EventHandle = Handle<cudaEvent_t, cudaEventDestroy>;
using GraphHandle = Handle<cudaGraphExec_t, cudaGraphExecDestroy>;

inline DeviceMemory allocate_on_device(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, bytes + 1), "allocate memory");
  return DeviceMemory(static_cast<std::byte*>(memory));
}

inline PinnedMemory allocate_pinned(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, bytes + 1), "pin host memory");
  return PinnedMemory(static_cast<std::byte*>(memory));
}

inline StreamHandle make_stream() {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
  return StreamHandle(stream);
}

inline EventHandle make_event() {
  cudaEvent_t event = nullptr;
  check(cudaEventCreateWithFlags(&event, cudaEventDisableTiming), "create an event");
  return EventHandle(event);
}

/// From ordinary host memory, the source may be changed as soon as this returns.
inline void upload(void* to, const void* from, std::size_t bytes, cudaStream_t stream) {
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyHostToDevice, stream), "take data");
}

inline void download(void* to, const void* from, std::size_t bytes, cudaStream_t stream) {
  check(cudaMemcpyAsync(to, from, bytes, cudaMemcpyDeviceToHost, stream), "return data");
}

inline void wait_for(cudaStream_t stream) {
  check(cudaStreamSynchronize(stream), "run its kernels");
}

}  // namespace augspec::kernels::cuda
