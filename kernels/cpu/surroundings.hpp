// What the CPU's kernels need around them: aligned memory, and no subnormal numbers.
#pragma once

#include <algorithm>
#include <memory>

#include "kernels/layout.hpp"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace augspec::kernels {

/// Subnormal numbers cost x86 a hundred cycles each, and a model's far tails are full of them.
class FlushSubnormals {
#if defined(__SSE2__)
 public:
  FlushSubnormals() {
    _mm_setcsr(saved_ | 0x8040U);
  }
  ~FlushSubnormals() {
    _mm_setcsr(saved_);
  }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

inline constexpr auto alignment = static_cast<std::align_val_t>(Carver::alignment);

struct Release {
  void operator()(std::byte* memory) const { ::operator delete(memory, alignment); }
};
using Memory = std::unique_ptr<std::byte, Release>;

/// Calls `carve` to measure, then again on memory of that size.
template <class Carve>
Memory allocate(const Carve& carve, bool zeroed) {
  Carver measure;
  carve(measure);
  Memory memory(static_cast<std::byte*>(::operator new(measure.used(), alignment)));
  std::fill_n(memory.get(), zeroed ? measure.used() : 0, std::byte{0});
  Carver carver(memory.get());
  carve(carver);
  return memory;
}

}  // namespace augspec::kernels
