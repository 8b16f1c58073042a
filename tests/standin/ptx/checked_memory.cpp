#include "tests/standin/ptx/checked_memory.hpp"

#include <algorithm>
#include <cstdio>
#include <unordered_map>

#include "tests/standin/machine.hpp"

namespace standin::ptx {
namespace {

constexpr std::size_t page_bytes = 4096;
/// The most that an interpreted thread can hold. Only what it touches takes memory.
constexpr std::size_t thread_words = 1 << 19;

/// Who has touched four bytes in this launch: nobody (0), one block (its number from 1), or `many`.
struct Touches {
  static constexpr std::uint32_t many = ~0U;
  std::uint32_t reader = 0, writer = 0, adder = 0;
};

struct Page {
  std::size_t valid_bytes = 0;  ///< An allocation starts with a page, and may end within one.
  std::array<Touches, page_bytes / 4> touches = {};
};

struct Launch {
  const Module* module = nullptr;
  const Function* kernel = nullptr;
  std::vector<Word> shared;
  std::unordered_map<Word, Page> pages;
  std::array<std::pair<Word, Page*>, 256> recent = {};
} launch_in_hand;

bool lies_in(std::span<const Word> memory, Word address, std::size_t bytes) {
  const Word offset = address - reinterpret_cast<Word>(memory.data());
  return offset < memory.size_bytes() && offset + bytes <= memory.size_bytes();
}

Page& page_of(Word address) {
  const Word number = address / page_bytes;
  auto& [known, page] = launch_in_hand.recent.at(number % launch_in_hand.recent.size());
  if (known != number || page == nullptr) {
    const auto [found, is_new] = launch_in_hand.pages.try_emplace(number);
    known = number;
    page = &found->second;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    const auto* start = reinterpret_cast<const char*>(number * page_bytes);
    for (std::size_t step = page_bytes; is_new && step > 0; step /= 2) {
      const bool holds =
          page->valid_bytes + step <= page_bytes && on_device(start, page->valid_bytes + step);
      page->valid_bytes += holds ? step : 0;
    }
  }
  return *page;
}

void note_touch(Touches& touches, Access access) {
  const std::uint32_t block = 1 + (blockIdx.y << 20U) + blockIdx.x;
  const auto by_another = [&](std::uint32_t who) { return who != 0 && who != block; };
  if (by_another(touches.writer) || (access != Access::read && by_another(touches.reader)) ||
      (access != Access::atomic && by_another(touches.adder))) {
    fault("a race between blocks");
  }
  std::uint32_t& own = access == Access::read
                           ? touches.reader
                           : (access == Access::write ? touches.writer : touches.adder);
  own = by_another(own) ? Touches::many : block;
}

void check_global(Word address, std::size_t bytes, Access access) {
  Page& page = page_of(address);
  const std::size_t offset = address % page_bytes;
  if (offset + bytes <= page.valid_bytes) {
    for (std::size_t at = offset / 4; 4 * at < offset + bytes; ++at) {
      note_touch(page.touches[at], access);
    }
  } else if (access != Access::read ||
             std::ranges::none_of(launch_in_hand.module->globals, [&](const auto& table) {
               return lies_in(table, address, bytes);
             })) {
    fault("an address that is not the device's");
  }
}

}  // namespace

std::span<Word> own_memory() {
  static std::array<std::unique_ptr<Word[]>, 1024> memories;
  auto& memory = memories[threadIdx.y * blockDim.x + threadIdx.x];
  if (!memory) {
    memory.reset(new Word[thread_words]);
  }
  return {memory.get(), thread_words};
}

void begin_launch(const Module& module, const Function& kernel) {
  launch_in_hand = {&module, &kernel,
                    std::vector<Word>(module.shared_bytes / sizeof(Word), ~Word{0})};
}

Word shared_base() {
  return reinterpret_cast<Word>(launch_in_hand.shared.data());
}

void* checked(Word address, std::size_t bytes, Space space, Access access) {
  if ((address & (bytes - 1)) != 0) {
    fault("a misaligned address");
  }
  address = space == Space::shared ? shared_base() + static_cast<std::uint32_t>(address) : address;
  const bool is_own =
      (space == Space::local || space == Space::generic) && lies_in(own_memory(), address, bytes);
  const bool is_shared = (space == Space::shared || space == Space::generic) &&
                         lies_in(launch_in_hand.shared, address, bytes);
  if (!is_own && !is_shared) {
    if (space == Space::local || space == Space::shared) {
      fault("an address outside its state space");
    }
    check_global(address, bytes, access);
  }
  return reinterpret_cast<void*>(address);  // NOLINT(performance-no-int-to-ptr)
}

void fault(const std::string& what) {
  std::fprintf(stderr, "PTX fault: %s, in %s\n", what.c_str(), launch_in_hand.kernel->name.c_str());
  std::abort();
}

}  // namespace standin::ptx
