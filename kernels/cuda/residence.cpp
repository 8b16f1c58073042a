#include "kernels/cuda/residence.hpp"

#include <algorithm>
#include <map>
#include <set>

#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#endif

namespace augspec::kernels::cuda {
namespace {

/// The arrays share one allocation. This lets AddressSanitizer see a step run off the end of one.
void mark_gap([[maybe_unused]] const void* gap, [[maybe_unused]] std::size_t bytes) {
#if defined(__SANITIZE_ADDRESS__)
  ASAN_POISON_MEMORY_REGION(gap, bytes);
#endif
}

/// Constant data go up in loads of about this many bytes, which bounds the pinned memory.
constexpr std::size_t upload_bytes = std::size_t{16} << 20;
/// A state is compared with the device's in lines of this many bytes.
constexpr std::size_t state_line = Carver::alignment;

/// Gives constant data room on the device and, unless it only measures, copies them there.
struct OnDevice {
  Carver& memory;
  cudaStream_t stream = nullptr;
  std::map<const float*, const float*> lookups = {};  ///< From the host's to the device's.
  Transfer transfer = {};

  void flush() {
    transfer.send(stream);
    wait_for(stream);
  }

  /// The problems of a batch have one copy between them.
  const float* shared(const std::vector<float>& lookup) {
    if (!lookups.contains(lookup.data())) {
      lookups[lookup.data()] = (*this)(lookup).data;
    }
    return lookups[lookup.data()];
  }

  template <class Item>
  View<Item> operator()(const std::vector<Item>& items) {
    Item* copy = memory.take<Item>(items.size());
    if (copy != nullptr) {
      transfer.pack({copy, items.size() * sizeof(Item)}, items.data());
    }
    if (transfer.packed_bytes() > upload_bytes) {
      flush();
    }
    return {copy, static_cast<int>(items.size())};
  }
};

/// Lays out one problem. Returns it, and its unit on the reduced tables, which is a copy of the
/// full one if there are none.
template <class T>
std::pair<Resident, Unit<T>> carve_problem(const Setup& setup, OnDevice& place, Carver& states) {
  Carver& memory = place.memory;
  Unit<T> unit = carve_unit<T>(setup, setup.lanes, memory);
  const std::size_t state_offset = states.used();
  unit.state = carve_state(setup, states);
  unit.draws = {memory.take<double>(draw_buffer_size(setup)), setup.lanes};
  attach(unit, *setup.tables, place);
  Unit<T> reduced = unit;
  if (setup.reduced != nullptr) {
    attach(reduced, *setup.reduced, place);
  }
  return {{setup, unit, place(std::vector{unit}).data, place(std::vector{reduced}).data,
           ChainState(), state_offset, states.used() - state_offset},
          reduced};
}

void measure(const Setup& setup, OnDevice& place, Carver& states) {
  with_precision(setup, [&]<class T>(T) { carve_problem<T>(setup, place, states); });
}

}  // namespace

std::size_t problems_within(std::span<const Setup> setups, std::size_t bytes) {
  Carver memory(nullptr, mark_gap);
  OnDevice place = {memory};
  std::size_t count = 0;
  for (; count < setups.size() && !uses_cusparse(setups[count]); ++count) {
    measure(setups[count], place, memory);
    // Its states and draws are staged too, on their way to the host.
    carve_state(setups[count], memory);
    memory.take<double>(draw_buffer_size(setups[count]));
    if (memory.used() > bytes) {
      break;
    }
  }
  return count;
}

Residence::Residence(std::span<const Setup> setups, cudaStream_t stream) {
  Carver arrays(nullptr, mark_gap);
  Carver states;
  OnDevice place = {arrays, stream};
  for (const Setup& setup : setups) {
    measure(setup, place, states);
  }
  arrays_ = allocate_on_device(arrays.used());
  device_states_ = allocate_on_device(states.used());
  host_states_.resize(states.used());
  known_states_.resize(states.used());
  check(cudaMemsetAsync(arrays_.get(), 0, arrays.used(), stream), "clear memory");
  check(cudaMemsetAsync(device_states_.get(), 0, states.used(), stream), "clear memory");
  wait_for(stream);

  arrays = Carver(arrays_.get(), mark_gap);
  states = Carver(device_states_.get());
  place.lookups.clear();
  Carver host_states(host_states_.data());
  for (const Setup& setup : setups) {
    with_precision(setup, [&]<class T>(T) {
      auto [resident, reduced] = carve_problem<T>(setup, place, states);
      resident.state = carve_state(setup, host_states);
      *resident.state.control = Control{};
      if (setups.size() == 1 && uses_cusparse(setup)) {
        place.flush();
        sparse_ = make_sparse_products(setup, std::get<Unit<T>>(resident.unit), reduced, stream);
      }
      residents_.push_back(resident);
    });
  }
  place.flush();
}

void Residence::pack_changes(const Resident& resident, Transfer& transfer) {
  const std::size_t end = resident.state_offset + resident.state_bytes;
  // The first line holds the `Control`, whose count of iterations the device moves on by itself.
  const auto is_changed = [&](std::size_t at) {
    return at == resident.state_offset ||
           std::memcmp(&host_states_[at], &known_states_[at], state_line) != 0;
  };
  for (std::size_t at = resident.state_offset; at < end; at += state_line) {
    const std::size_t first = at;
    while (at < end && is_changed(at)) {
      at += state_line;
    }
    transfer.pack({device_states_.get() + first, at - first}, &host_states_[first]);
    std::copy_n(&host_states_[first], at - first, &known_states_[first]);
  }
}

void Residence::list_results(const Resident& resident, const Program& program,
                             std::vector<DevicePiece>& pieces) {
  const ChainState& state = resident.core().state;
  const auto add = [&](double* first, const double* end) {
    pieces.push_back({first, static_cast<std::size_t>(end - first) * sizeof(double)});
  };
  add(state.position.data, state.tally.data);  // all that lies between these, by `carve_state`
  std::set<int> counted;
  for (const Instruction& instruction : program.instructions()) {
    if (const Accept* accept = step_as<Accept>(instruction.step)) {
      counted.insert(accept->proposal);
    }
  }
  for (const int tally : counted) {
    add(&state.tally(tally * tally_entries, 0), &state.tally((tally + 1) * tally_entries, 0));
  }
}

void Residence::take_results(std::span<const DevicePiece> pieces, const std::byte* fetched) {
  for (const DevicePiece& piece : pieces) {
    const auto offset = static_cast<std::byte*>(piece.start) - device_states_.get();
    std::copy_n(fetched, piece.bytes, &host_states_[offset]);
    std::copy_n(fetched, piece.bytes, &known_states_[offset]);
    fetched += piece.bytes;
  }
}

}  // namespace augspec::kernels::cuda
