// Uploads many arrays through one small buffer of pinned memory, which is slow to allocate.
#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "kernels/cuda/resources.hpp"

namespace augspec::kernels::cuda {

class Uploader {
 public:
  Uploader(std::size_t capacity, cudaStream_t stream)
      : capacity_(capacity), stream_(stream), pinned_(allocate_pinned(capacity)) {}

  /// Until `flush`, the places must rise within one allocation. The gaps between them may be
  /// overwritten.
  template <class Item>
  void put(Item* place, std::span<const Item> items) {
    auto* to = reinterpret_cast<std::byte*>(place);
    for (auto left = std::as_bytes(items); !left.empty();) {
      if (start_ != nullptr && offset_of(to) >= capacity_) {
        flush();
        wait_for(stream_);
      }
      start_ = start_ == nullptr ? to : start_;
      const std::size_t count = std::min(left.size(), capacity_ - offset_of(to));
      std::ranges::copy(left.first(count), pinned_.get() + offset_of(to));
      left = left.subspan(count);
      to += count;
      used_ = offset_of(to);
    }
  }

  /// Queues what has been put. The caller waits for the stream before it puts more.
  void flush() {
    if (std::byte* start = std::exchange(start_, nullptr)) {
      upload(start, pinned_.get(), used_, stream_);
    }
  }

 private:
  [[nodiscard]] std::size_t offset_of(const std::byte* place) const {
    return static_cast<std::size_t>(place - start_);
  }

  std::size_t capacity_;
  cudaStream_t stream_;
  PinnedMemory pinned_;
  std::byte* start_ = nullptr;  ///< Where on the device the buffer's first byte belongs.
  std::size_t used_ = 0;
};

}  // namespace augspec::kernels::cuda
