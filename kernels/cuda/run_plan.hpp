// Which of a batch's problems a run concerns, in an order that lets each launch take only those
// that still have iterations to make.
#pragma once

#include "kernels/cuda/fused.hpp"
#include "kernels/cuda/residence.hpp"

namespace augspec::kernels::cuda {

class RunPlan {
 public:
  /// Makes room on the device for any run of these problems.
  explicit RunPlan(std::span<const Resident> residents);

  /// Starts a new plan, and packs what the kernels need of it.
  void make(const Program& program, std::span<const Order> orders, Transfer& transfer);

  /// The numbers of the problems with any iterations, the longest order first.
  [[nodiscard]] std::span<const int> active() const { return active_; }

  // Each of these has the problems that make the iteration with that number, from 0.
  [[nodiscard]] View<FusedTile> fused_tiles(int iteration) const;
  [[nodiscard]] UnitLists stepwise_units(int iteration) const;

  [[nodiscard]] View<FusedStep> fused_steps() const { return {device_steps_, step_count_}; }

 private:
  /// A list on the device, with the iterations of each item's problem, which never rise.
  template <class Item>
  struct List {
    Item* on_device = nullptr;
    std::vector<Item> items;
    std::vector<int> iterations;

    [[nodiscard]] int running(int iteration) const;
  };

  std::span<const Resident> residents_;
  DeviceMemory memory_;
  std::vector<int> active_;
  FusedStep* device_steps_ = nullptr;
  int step_count_ = 0, most_lanes_ = 0;
  List<FusedTile> tiles_;
  List<UnitPair> cores_, singles_, wides_;
};

}  // namespace augspec::kernels::cuda
