// Runs a kernel's threads as fibres, one block at a time.
//
// To ThreadSanitizer each fibre is a thread, a switch orders nothing, and only barriers do. So it
// sees a missing __syncthreads. It cannot see a race between blocks; they run in alternate orders,
// so that one would at least change the results. This file itself must not be instrumented.
#include <sanitizer/common_interface_defs.h>
#include <sanitizer/tsan_interface.h>

#include <array>
#include <boost/context/detail/fcontext.hpp>
#include <memory>
#include <vector>

#include "tests/standin/machine.hpp"

// They are there only in a program that is built with that sanitizer.
#pragma weak __sanitizer_start_switch_fiber
#pragma weak __sanitizer_finish_switch_fiber
#pragma weak __tsan_create_fiber
#pragma weak __tsan_get_current_fiber
#pragma weak __tsan_switch_to_fiber
#pragma weak __tsan_acquire
#pragma weak __tsan_release

dim3 threadIdx, blockIdx, blockDim;  // NOLINT(readability-identifier-naming): CUDA's names

namespace standin {
namespace {

namespace context = boost::context::detail;

/// Under AddressSanitizer, a step that inlines every component's derivative has a frame of over 128
/// kB.
constexpr std::size_t stack_bytes = 1 << 19;
constexpr unsigned warp_size = 32;

enum class Waits { nothing, warp, block, next_block };

struct Fibre {
  std::unique_ptr<char[]> stack{new char[stack_bytes]};
  context::fcontext_t saved = nullptr;
  void* sanitizer = nullptr;
  Waits waits = Waits::next_block;
};

struct Runner {
  std::vector<Fibre> fibres;
  unsigned running = 0;
  const std::function<void()>* kernel = nullptr;
  context::fcontext_t scheduler = nullptr;
  void* sanitizer = nullptr;
  const void* stack = nullptr;
  std::size_t stack_size = 0;
  bool backwards = false;
  std::array<double, 1024> offered = {};
  unsigned barriers = 0, idle_threads = 0;
  char started = 0, ended = 0;  // only the addresses of these matter
  std::array<char, 2> marks = {};
} runner;

void release(void* address) {
  if (&__tsan_release != nullptr) {
    __tsan_release(address);
  }
}

void acquire(void* address) {
  if (&__tsan_acquire != nullptr) {
    __tsan_acquire(address);
  }
}

context::fcontext_t jump(context::fcontext_t to, void* sanitizer, const void* stack,
                         std::size_t size, bool from_fibre) {
  void* fake_stack = nullptr;
  if (&__sanitizer_start_switch_fiber != nullptr) {
    __sanitizer_start_switch_fiber(&fake_stack, stack, size);
  }
  if (&__tsan_switch_to_fiber != nullptr) {
    __tsan_switch_to_fiber(sanitizer, __tsan_switch_to_fiber_no_sync);
  }
  const context::fcontext_t back = context::jump_fcontext(to, nullptr).fctx;
  if (&__sanitizer_finish_switch_fiber != nullptr) {
    __sanitizer_finish_switch_fiber(fake_stack, from_fibre ? &runner.stack : nullptr,
                                    from_fibre ? &runner.stack_size : nullptr);
  }
  return back;
}

void yield(Waits what) {
  runner.fibres[runner.running].waits = what;
  runner.scheduler =
      jump(runner.scheduler, runner.sanitizer, runner.stack, runner.stack_size, true);
}

void fibre_main(context::transfer_t from) {
  if (&__sanitizer_finish_switch_fiber != nullptr) {
    __sanitizer_finish_switch_fiber(nullptr, &runner.stack, &runner.stack_size);
  }
  for (runner.scheduler = from.fctx;; yield(Waits::next_block)) {
    acquire(&runner.started);
    (*runner.kernel)();
    release(&runner.ended);
  }
}

void resume(unsigned thread) {
  Fibre& fibre = runner.fibres[thread];
  if (fibre.saved == nullptr) {
    fibre.saved = context::make_fcontext(fibre.stack.get() + stack_bytes, stack_bytes, fibre_main);
    fibre.sanitizer = &__tsan_create_fiber != nullptr ? __tsan_create_fiber(0) : nullptr;
  }
  runner.running = thread;
  threadIdx = {thread % blockDim.x, thread / blockDim.x % blockDim.y,
               thread / blockDim.x / blockDim.y};
  fibre.saved = jump(fibre.saved, fibre.sanitizer, fibre.stack.get(), stack_bytes, false);
}

/// Runs the threads to their next barrier. Returns it, or `nothing` if they disagree.
Waits run_together(unsigned begin, unsigned end) {
  for (unsigned thread = begin; thread < end; ++thread) {
    resume(thread);
  }
  for (unsigned thread = begin; thread < end; ++thread) {
    if (runner.fibres[thread].waits != runner.fibres[begin].waits) {
      return Waits::nothing;
    }
  }
  return runner.fibres[begin].waits;
}

bool run_block(unsigned threads) {
  release(&runner.started);
  Waits agreed = Waits::block;
  for (bool first = true; agreed == Waits::block; first = true, ++runner.barriers) {
    for (unsigned begin = 0; begin < threads; begin += warp_size, first = false) {
      Waits waits = Waits::warp;
      while (waits == Waits::warp) {
        waits = run_together(begin, begin + warp_size < threads ? begin + warp_size : threads);
      }
      // Warps with nothing to do may leave early only if no other meets a barrier.
      agreed = first || waits == agreed ? waits : Waits::nothing;
    }
  }
  acquire(&runner.ended);
  return agreed == Waits::next_block;
}

}  // namespace

const double* exchange_in_warp(double value) {
  runner.offered.at(runner.running) = value;
  yield(Waits::warp);
  // The first thread runs on first, and so reads these before any other can offer again.
  return &runner.offered.at(runner.running / warp_size * warp_size);
}

void note_idle_thread() {
  ++runner.idle_threads;
}

bool run_grid(dim3 grid, dim3 block, const std::function<void()>& thread) {
  const unsigned threads = block.x * block.y * block.z;
  const std::size_t blocks = std::size_t{grid.x} * grid.y * grid.z;
  runner.fibres.resize(threads > runner.fibres.size() ? threads : runner.fibres.size());
  runner.kernel = &thread;
  runner.sanitizer = &__tsan_get_current_fiber != nullptr ? __tsan_get_current_fiber() : nullptr;
  runner.backwards = !runner.backwards;
  blockDim = block;
  for (std::size_t k = 0; k < blocks; ++k) {
    const std::size_t number = runner.backwards ? blocks - 1 - k : k;
    blockIdx = dim3(number % grid.x, number / grid.x % grid.y, number / grid.x / grid.y);
    runner.idle_threads = 0;
    if (!run_block(threads)) {
      for (Fibre& fibre : runner.fibres) {
        fibre.saved = nullptr;  // some are stuck within the kernel, so all start afresh
      }
      return false;
    }
    ++machine().blocks;
    machine().idle_blocks += runner.idle_threads == threads ? 1 : 0;
  }
  return true;
}

}  // namespace standin

void __syncthreads() {  // NOLINT(readability-identifier-naming): CUDA's name
  // Two barriers in a row must not share an address, or a thread that has reached the second would
  // seem to have come before one that is only leaving the first.
  char* mark = &standin::runner.marks.at(standin::runner.barriers % 2);
  standin::release(mark);
  standin::yield(standin::Waits::block);
  standin::acquire(mark);
}
