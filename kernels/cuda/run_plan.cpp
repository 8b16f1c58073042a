#include "kernels/cuda/run_plan.hpp"

#include <algorithm>

namespace augspec::kernels::cuda {

template <class Item>
int RunPlan::List<Item>::running(int iteration) const {
  return static_cast<int>(std::ranges::lower_bound(iterations, iteration, std::greater()) -
                          iterations.begin());
}

RunPlan::RunPlan(std::span<const Resident> residents) : residents_(residents) {
  std::size_t tiles = 0;
  for (const Resident& resident : residents) {
    tiles += resident.setup.lanes / tile_lanes;
  }
  const auto carve = [&](Carver memory) {
    device_steps_ = memory.take<FusedStep>(max_steps);
    tiles_.on_device = memory.take<FusedTile>(tiles);
    for (List<UnitPair>* list : {&cores_, &singles_, &wides_}) {
      list->on_device = memory.take<UnitPair>(residents.size());
    }
    return memory.used();
  };
  memory_ = allocate_on_device(carve(Carver()));
  carve(Carver(memory_.get()));
}

void RunPlan::make(const Program& program, std::span<const Order> orders, Transfer& transfer) {
  active_.clear();
  for (int number = 0; number < std::ssize(orders); ++number) {
    if (orders[number].iterations > 0) {
      active_.push_back(number);
    }
  }
  std::ranges::stable_sort(active_, std::greater(),
                           [&](int number) { return orders[number].iterations; });
  const auto for_each_list = [&](const auto& visit) {
    visit(tiles_);
    visit(cores_);
    visit(singles_);
    visit(wides_);
  };
  for_each_list([](auto& list) { list = {list.on_device}; });
  most_lanes_ = 0;

  const std::optional<std::vector<FusedStep>> steps = fuse(program);
  for (const int number : active_) {
    const Resident& resident = residents_[number];
    const auto append = [&]<class Item>(List<Item>& list, const Item& item) {
      list.items.push_back(item);
      list.iterations.push_back(orders[number].iterations);
    };
    if (steps && suits_fused_kernel(resident.setup)) {
      for (int lane = 0; lane < resident.setup.lanes; lane += tile_lanes) {
        append(tiles_, {static_cast<const Unit<float>*>(resident.on_device),
                        static_cast<const Unit<float>*>(resident.reduced_on_device), lane});
      }
    } else {
      const UnitPair units = {resident.on_device, resident.reduced_on_device};
      append(cores_, units);
      append(resident.setup.precision == Precision::single ? singles_ : wides_, units);
      most_lanes_ = std::max(most_lanes_, resident.setup.lanes);
    }
  }
  for_each_list([&]<class Item>(const List<Item>& list) {
    transfer.pack({list.on_device, list.items.size() * sizeof(Item)}, list.items.data());
  });
  if (steps && !tiles_.items.empty()) {
    step_count_ = static_cast<int>(steps->size());
    transfer.pack({device_steps_, steps->size() * sizeof(FusedStep)}, steps->data());
  }
}

View<FusedTile> RunPlan::fused_tiles(int iteration) const {
  return {tiles_.on_device, tiles_.running(iteration)};
}

UnitLists RunPlan::stepwise_units(int iteration) const {
  return {{cores_.on_device, cores_.running(iteration), most_lanes_},
          {singles_.on_device, singles_.running(iteration), most_lanes_},
          {wides_.on_device, wides_.running(iteration), most_lanes_}};
}

}  // namespace augspec::kernels::cuda
