// Devices and their memory. The host cannot touch device memory, new memory holds garbage, and only
// pinned memory is copied later than the call.
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <vector>

#include "tests/standin/machine.hpp"

// They are there only in a program that is built with AddressSanitizer.
#pragma weak __asan_poison_memory_region
#pragma weak __asan_unpoison_memory_region

namespace standin {
namespace {

using Ranges = std::map<const char*, std::size_t>;

Ranges device_ranges;
Ranges pinned_ranges;

bool holds(const Ranges& ranges, const void* memory, std::size_t bytes) {
  const char* start = static_cast<const char*>(memory);
  auto range = ranges.upper_bound(start);
  return range != ranges.begin() && (--range, start + bytes <= range->first + range->second);
}

std::size_t mapped_size(std::size_t bytes) {
  return (bytes / 4096 + 2) * 4096;
}

}  // namespace

Machine& machine() {
  static Machine the_machine;
  return the_machine;
}

std::unique_lock<std::recursive_mutex> lock_machine() {
  static std::recursive_mutex mutex;
  return std::unique_lock(mutex);
}

bool on_device(const void* memory, std::size_t bytes) {
  const auto lock = lock_machine();
  return holds(device_ranges, memory, bytes);
}

void open_device_memory(bool open) {
  for (const auto& [start, bytes] : device_ranges) {
    mprotect(const_cast<char*>(start), mapped_size(bytes) - 4096,
             open ? PROT_READ | PROT_WRITE : PROT_NONE);
  }
}

}  // namespace standin

using standin::machine;

cudaError_t cudaDriverGetVersion(int* version) {
  *version = machine().devices == 0 ? 0 : machine().driver;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (machine().devices == 0 || machine().driver < CUDART_VERSION) {
    return cudaErrorInsufficientDriver;  // and the count is left unwritten
  }
  *count = machine().devices;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  *properties = {"stand-in", machine().capability / 10, machine().capability % 10,
                 machine().multiprocessors};
  return device < machine().devices ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaSetDevice(int device) {
  return device < machine().devices ? cudaSuccess : cudaErrorInvalidDevice;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  const auto lock = standin::lock_machine();
  *total = machine().memory;
  *free = machine().memory - machine().allocated + machine().overstated_memory;
  return standin::admit(true);
}

cudaError_t cudaMalloc(void** memory, std::size_t bytes) {
  const auto lock = standin::lock_machine();
  if (const cudaError_t status = standin::admit(false); status != cudaSuccess) {
    return status;
  }
  if (machine().allocated + bytes > machine().memory) {
    return cudaErrorMemoryAllocation;
  }
  const standin::ActingAsDevice acting;
  const std::size_t size = standin::mapped_size(bytes);
  auto* start = static_cast<char*>(mmap(nullptr, size, PROT_READ | PROT_WRITE,
                                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  std::fill_n(start, machine().executes ? bytes : 0, '\xff');
  mprotect(start, size, PROT_NONE);
  if (&__asan_poison_memory_region != nullptr) {
    __asan_poison_memory_region(start + bytes, size - bytes);
  }
  standin::device_ranges[start] = bytes;
  machine().allocated += bytes;
  machine().most_allocated = std::max(machine().most_allocated, machine().allocated);
  *memory = start;
  return cudaSuccess;
}

cudaError_t cudaFree(void* memory) {
  const auto lock = standin::lock_machine();
  const auto range = standin::device_ranges.find(static_cast<char*>(memory));
  if (range == standin::device_ranges.end()) {
    return cudaErrorInvalidValue;
  }
  standin::finish_all_streams();  // as the real one does
  const standin::ActingAsDevice acting;
  if (&__asan_unpoison_memory_region != nullptr) {
    __asan_unpoison_memory_region(memory, standin::mapped_size(range->second));
  }
  munmap(memory, standin::mapped_size(range->second));
  machine().allocated -= range->second;
  standin::device_ranges.erase(range);
  return cudaSuccess;
}

cudaError_t cudaMallocHost(void** memory, std::size_t bytes) {
  const auto lock = standin::lock_machine();
  const cudaError_t status = standin::admit(false);
  if (status == cudaSuccess) {
    *memory = std::aligned_alloc(256, standin::mapped_size(bytes));
    std::memset(*memory, 0xff, machine().executes ? bytes : 0);
    standin::pinned_ranges[static_cast<char*>(*memory)] = bytes;
  }
  return status;
}

cudaError_t cudaFreeHost(void* memory) {
  const auto lock = standin::lock_machine();
  if (standin::pinned_ranges.erase(static_cast<char*>(memory)) == 0) {
    return cudaErrorInvalidValue;
  }
  standin::finish_all_streams();
  std::free(memory);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const auto lock = standin::lock_machine();
  const bool up = kind == cudaMemcpyHostToDevice;
  if (!standin::on_device(up ? to : from, bytes) || standin::on_device(up ? from : to, 1)) {
    return cudaErrorInvalidValue;
  }
  const bool pinned = standin::holds(standin::pinned_ranges, up ? from : to, bytes);
  if (const cudaError_t status = standin::admit(pinned); status != cudaSuccess) {
    return status;
  }
  (up ? machine().bytes_up : machine().bytes_down) += bytes;
  bytes = machine().executes ? bytes : 0;
  if (up && !pinned) {
    ++machine().pageable_uploads;
    const auto* source = static_cast<const char*>(from);
    return standin::enqueue(stream, [to, staged = std::vector<char>(source, source + bytes)] {
      std::copy(staged.begin(), staged.end(), static_cast<char*>(to));
    });
  }
  return standin::enqueue(stream, [=] { std::memcpy(to, from, bytes); });
}

cudaError_t cudaMemsetAsync(void* memory, int value, std::size_t bytes, cudaStream_t stream) {
  const auto lock = standin::lock_machine();
  const cudaError_t status =
      standin::on_device(memory, bytes) ? standin::admit(true) : cudaErrorInvalidValue;
  bytes = machine().executes ? bytes : 0;
  return status != cudaSuccess
             ? status
             : standin::enqueue(stream, [=] { std::memset(memory, value, bytes); });
}
