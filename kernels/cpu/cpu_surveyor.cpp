#include "kernels/cpu/cpu_surveyor.hpp"

#include "kernels/cpu/surroundings.hpp"
#include "kernels/survey/solve.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/cpu_surveyor.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/pack-inl.hpp"

#ifndef AUGSPEC_SORT_DEFINED
#define AUGSPEC_SORT_DEFINED
namespace augspec::kernels {
namespace {

/// By their high halves, a byte at a time. On a thousand keys that takes a third of the time of
/// Boost's sorts.
[[gnu::noinline]] void sort_keys(std::uint64_t* keys, std::uint64_t* spare, int count) {
  int starts[4][257] = {};
  for (int k = 0; k < count; ++k) {
    unrolled<4>([&](int byte) { ++starts[byte][(keys[k] >> (32 + 8 * byte) & 255) + 1]; });
  }
  for (int byte = 0; byte < 4; ++byte, std::swap(keys, spare)) {
    std::partial_sum(&starts[byte][0], &starts[byte][256], &starts[byte][0]);
    for (int k = 0; k < count; ++k) {
      spare[starts[byte][keys[k] >> (32 + 8 * byte) & 255]++] = keys[k];
    }
  }
}

}  // namespace
}  // namespace augspec::kernels
#endif

HWY_BEFORE_NAMESPACE();
namespace augspec::kernels::HWY_NAMESPACE {

/// A crew of one thread.
struct VectorMember : Alone {
  using Value = Twins<float>;
  using Wide = Twins<double>;

  static HWY_ATTR float add_lanes(Value x) {
#if AUGSPEC_HAS_VECTORS
    const auto add = []<class V>(V value) HWY_ATTR {
      if constexpr (std::is_same_v<V, Pack<float>>) {
        return value;
      } else {
        return value.a + value.b;
      }
    };
    return hn::GetLane(hn::SumOfLanes(Tag<float>(), add(x).raw));
#else
    return x;
#endif
  }
  static void sort(std::uint64_t* keys, std::uint64_t* spare, int count) {
    sort_keys(keys, spare, count);
  }
  template <class Function>
  static HWY_ATTR HWY_NOINLINE HWY_FLATTEN void apart(const Function& function) {
    function();
  }
};

HWY_ATTR HWY_FLATTEN void solve_job(const survey::Job& job, const survey::Room& room) {
  survey::solve<VectorMember>(job, room);
}

}  // namespace augspec::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace augspec::kernels {
namespace {

struct OnHost : InPlace {
  template <class Item>
  static const Item* shared(const std::vector<Item>& items) {
    return items.data();
  }
};

class CpuSurveyor : public survey::Surveyor {
 public:
  explicit CpuSurveyor(InstructionSet set) : set_(set) {}

  std::vector<survey::Result> solve(std::span<const survey::Packet* const> packets,
                                    const survey::Goal& goal) override {
    std::vector<survey::Result> results;
    for (const survey::Packet* packet : packets) {
      survey::Result& result = results.emplace_back();
      result.statistics.resize(packet->quantities());
      result.kept.resize(packet->quantities() * goal.kept_draws);
      OnHost place;
      survey::Job job = job_of(*packet, goal, place);
      job.outcome = &result.outcome;
      job.statistics = result.statistics.data();
      job.kept = result.kept.data();
      make_room(with_room_for(size_, *packet, goal));
      [[maybe_unused]] const FlushSubnormals flush;
      AUGSPEC_DISPATCH(set_, solve_job)(job, room_);
    }
    return results;
  }

 private:
  void make_room(const survey::RoomSize& needed) {
    if (needed != size_) {
      size_ = {};
      memory_ = allocate([&](Carver& memory) { room_ = carve_room(needed, memory); }, true);
      size_ = needed;
    }
  }

  InstructionSet set_;
  survey::RoomSize size_;
  Memory memory_;
  survey::Room room_ = {};
};

}  // namespace

std::unique_ptr<survey::Surveyor> make_cpu_surveyor(InstructionSet set) {
  return std::make_unique<CpuSurveyor>(set);
}

}  // namespace augspec::kernels
#endif
