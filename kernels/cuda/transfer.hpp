// Moving many scattered pieces of memory to or from the device, in one copy through pinned memory.
#pragma once

#include <span>
#include <vector>

#include "kernels/cuda/resources.hpp"

namespace augspec::kernels::cuda {

/// Its address and size are multiples of four bytes.
struct DevicePiece {
  void* start;
  std::size_t bytes;
};

/// It carries one load at a time: the stream must have finished one before the next is begun.
class Transfer {
 public:
  /// Adds to the load for the device. `from` may be changed as soon as this returns.
  void pack(DevicePiece to, const void* from);
  [[nodiscard]] std::size_t packed_bytes() const { return packed_.size(); }
  void send(cudaStream_t stream);

  void fetch(std::span<const DevicePiece> pieces, cudaStream_t stream);
  /// The fetched pieces, one after another, once the stream has got that far.
  [[nodiscard]] const std::byte* fetched() const { return pinned_.get() + routes_bytes_; }

  /// Where a run of words lies on the device, and in the load.
  struct Route {
    std::uint32_t* device;
    std::uint32_t offset, words;
  };

 private:
  void add_routes(DevicePiece piece, std::size_t offset);
  /// Makes room for the routes and so many bytes after them, and writes the routes.
  void stage_routes(std::size_t bytes);
  void launch_moves(bool to_pieces, cudaStream_t stream);

  std::vector<Route> routes_;
  std::vector<std::byte> packed_;
  std::size_t routes_bytes_ = 0, capacity_ = 0;
  PinnedMemory pinned_;
  DeviceMemory staging_;
};

}  // namespace augspec::kernels::cuda
