// Kernels with faults that only their PTX shows. nvcc compiles them for the interpreter.

#include <cuda_runtime.h>

namespace standin::ptx {

enum class Mistake : int { none, write_after_write, read_after_write, atomic_beside_write };

/// Each block writes its own cell, and adds to the first atomically.
__global__ void touch_cells(int* cells, Mistake mistake) {
  const unsigned own = blockIdx.x + 1;
  atomicAdd(&cells[mistake == Mistake::atomic_beside_write ? 1 : 0], 1);
  cells[mistake == Mistake::write_after_write ? 1 : own] =
      mistake == Mistake::read_after_write ? cells[3 - own] : static_cast<int>(own);
}

}  // namespace standin::ptx
