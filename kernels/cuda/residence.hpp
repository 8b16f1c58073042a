// A batch's memory on the device, and the host's copies of its chains' states.
#pragma once

#include "kernels/cuda/sparse_fold.hpp"
#include "kernels/cuda/transfer.hpp"
#include "kernels/layout.hpp"

namespace augspec::kernels::cuda {

/// How many of the first problems can share a batch of at most so many bytes. It may be none.
std::size_t problems_within(std::span<const Setup> setups, std::size_t bytes);

/// One problem of a batch.
struct Resident {
  Setup setup;
  std::variant<Unit<float>, Unit<double>> unit;  ///< Its pointers are the device's.
  /// Copies of that on the device, with the full tables and with the reduced ones.
  const Core *on_device = nullptr, *reduced_on_device = nullptr;
  ChainState state;  ///< On the host.
  std::size_t state_offset = 0, state_bytes = 0;

  [[nodiscard]] const Core& core() const {
    return std::visit([](const Core& own) -> const Core& { return own; }, unit);
  }
};

class Residence {
 public:
  /// Uploads the problems' constant data, and clears their state.
  Residence(std::span<const Setup> setups, cudaStream_t stream);

  [[nodiscard]] std::span<Resident> residents() { return residents_; }
  /// Null unless cuSPARSE serves the batch.
  [[nodiscard]] SparseProducts* sparse() const { return sparse_.get(); }

  /// Packs those parts of a problem's state that the host has changed.
  void pack_changes(const Resident& resident, Transfer& transfer);
  /// Adds those parts of it that `program` can change.
  static void list_results(const Resident& resident, const Program& program,
                           std::vector<DevicePiece>& pieces);
  void take_results(std::span<const DevicePiece> pieces, const std::byte* fetched);

 private:
  std::vector<Resident> residents_;
  std::vector<std::byte> host_states_;
  std::vector<std::byte> known_states_;  ///< What the device is known to hold.
  DeviceMemory device_states_, arrays_;
  std::unique_ptr<SparseProducts> sparse_;
};

}  // namespace augspec::kernels::cuda
