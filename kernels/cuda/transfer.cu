#include "kernels/cuda/transfer.hpp"

#include <algorithm>
#include <cstring>

#include "kernels/cuda/launch_kernel.cuh"

namespace augspec::kernels::cuda {
namespace {

constexpr std::size_t word_bytes = sizeof(std::uint32_t);
/// A block moves one route. Long pieces are cut into routes of this many words, so that they are
/// shared among the multiprocessors.
constexpr std::size_t longest_route = 16'384;
constexpr int route_threads = 64;

__global__ void move_words(const Transfer::Route* routes, std::uint32_t* load, bool to_pieces) {
  const Transfer::Route route = routes[blockIdx.x];
  std::uint32_t* staged = load + route.offset;
  for (std::uint32_t k = threadIdx.x; k < route.words; k += route_threads) {
    (to_pieces ? route.device : staged)[k] = (to_pieces ? staged : route.device)[k];
  }
}

}  // namespace

void Transfer::add_routes(DevicePiece piece, std::size_t offset) {
  const std::size_t words = piece.bytes / word_bytes;
  for (std::size_t first = 0; first < words; first += longest_route) {
    routes_.push_back({static_cast<std::uint32_t*>(piece.start) + first,
                       static_cast<std::uint32_t>(offset / word_bytes + first),
                       static_cast<std::uint32_t>(std::min(words - first, longest_route))});
  }
}

void Transfer::stage_routes(std::size_t bytes) {
  routes_bytes_ = routes_.size() * sizeof(Route);
  if (routes_bytes_ + bytes > capacity_) {
    // A quarter to spare, since loads tend to grow a little at a time.
    const std::size_t capacity = (routes_bytes_ + bytes) / 4 * 5 + sizeof(Route);
    capacity_ = 0;
    staging_.reset();
    pinned_ = allocate_pinned(capacity);
    staging_ = allocate_on_device(capacity);
    capacity_ = capacity;
  }
  std::memcpy(pinned_.get(), routes_.data(), routes_bytes_);
}

void Transfer::launch_moves(bool to_pieces, cudaStream_t stream) {
  launch(move_words, dim3(routes_.size()), dim3(route_threads), stream,
         reinterpret_cast<const Route*>(staging_.get()),
         reinterpret_cast<std::uint32_t*>(staging_.get() + routes_bytes_), to_pieces);
  routes_.clear();
}

void Transfer::pack(DevicePiece to, const void* from) {
  add_routes(to, packed_.size());
  const auto* bytes = static_cast<const std::byte*>(from);
  packed_.insert(packed_.end(), bytes, bytes + to.bytes);
}

void Transfer::send(cudaStream_t stream) {
  if (routes_.empty()) {
    return;
  }
  stage_routes(packed_.size());
  std::ranges::copy(packed_, pinned_.get() + routes_bytes_);
  upload(staging_.get(), pinned_.get(), routes_bytes_ + packed_.size(), stream);
  packed_.clear();
  launch_moves(true, stream);
}

void Transfer::fetch(std::span<const DevicePiece> pieces, cudaStream_t stream) {
  std::size_t bytes = 0;
  for (const DevicePiece& piece : pieces) {
    add_routes(piece, bytes);
    bytes += piece.bytes;
  }
  if (routes_.empty()) {
    return;
  }
  stage_routes(bytes);
  upload(staging_.get(), pinned_.get(), routes_bytes_, stream);
  launch_moves(false, stream);
  download(pinned_.get() + routes_bytes_, staging_.get() + routes_bytes_, bytes, stream);
}

}  // namespace augspec::kernels::cuda
