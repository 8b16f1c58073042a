// The stand-in's settings and counters, for tests, and what its parts share.
#pragma once

#include <cuda_runtime.h>

#include <ctime>
#include <mutex>

namespace standin {

struct Machine {
  int devices = 1;  ///< With none there is no driver either.
  int driver = CUDART_VERSION;
  int capability = 75;
  int multiprocessors = 48;  ///< An RTX A4000's.
  std::size_t memory = std::size_t{8} << 30;
  std::size_t overstated_memory = 0;  ///< It is reported as free, and cannot be had.
  bool executes = true;               ///< Otherwise kernels are only counted.
  int calls_until_failure = -1;       ///< The checked call with this number fails.
  double sparse_error = 0;            ///< A relative error in every cuSPARSE product.

  std::size_t kernels = 0;                  ///< That have run, each sparse product as one.
  std::size_t blocks = 0, idle_blocks = 0;  ///< In an idle one, no thread's problem has work.
  std::size_t pageable_uploads = 0;
  std::size_t sparse_products = 0;
  std::size_t graph_launches = 0;
  std::size_t waits = 0;  ///< Of the host.
  std::size_t bytes_up = 0, bytes_down = 0;
  std::size_t allocated = 0, most_allocated = 0;
  bool launch_is_new = false;  ///< Set before each kernel runs.
  std::clock_t ticks = 0;      ///< The processor time that went to acting as the device.
};

Machine& machine();
/// Each call of the runtime holds this, so that several of the host's threads may use it.
[[nodiscard]] std::unique_lock<std::recursive_mutex> lock_machine();

/// Adds the time for which it lives to the machine's `ticks`.
class ActingAsDevice {
 public:
  ActingAsDevice() { machine().ticks -= std::clock(); }
  ~ActingAsDevice() { machine().ticks += std::clock(); }
  ActingAsDevice(const ActingAsDevice&) = delete;
  ActingAsDevice& operator=(const ActingAsDevice&) = delete;
};

/// Whether all of it lies in one allocation on the device.
bool on_device(const void* memory, std::size_t bytes);
/// Makes device memory readable, or makes any touch of it a segmentation fault.
void open_device_memory(bool open);

/// What a call that may not be made now returns: one that is planted to fail, or, if it cannot be
/// captured, any during a capture, which is then spoilt.
cudaError_t admit(bool capturable);
cudaError_t enqueue(cudaStream_t stream, std::function<void()> work);
void finish_all_streams();

/// Runs each thread of each block as a fibre. False if the threads of a block disagree on a
/// barrier.
bool run_grid(dim3 grid, dim3 block, const std::function<void()>& thread);

}  // namespace standin
