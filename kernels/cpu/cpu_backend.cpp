#include "kernels/cpu/cpu_backend.hpp"

#include <hwy/detect_targets.h>
#include <tbb/parallel_for.h>

#include <algorithm>

#include "kernels/cpu/tile.hpp"
#include "kernels/layout.hpp"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace augspec::kernels {
namespace {

/// Subnormal numbers cost x86 a hundred cycles each, and a model's far tails are full of them.
class FlushSubnormals {
#if defined(__SSE2__)
 public:
  FlushSubnormals() {
    _mm_setcsr(saved_ | 0x8040U);
  }
  ~FlushSubnormals() {
    _mm_setcsr(saved_);
  }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

constexpr auto alignment = static_cast<std::align_val_t>(Carver::alignment);

struct Release {
  void operator()(std::byte* memory) const { ::operator delete(memory, alignment); }
};
using Memory = std::unique_ptr<std::byte, Release>;

/// Calls `carve` to measure, then again on memory of that size.
template <class Carve>
Memory allocate(const Carve& carve, bool zeroed) {
  Carver measure;
  carve(measure);
  Memory memory(static_cast<std::byte*>(::operator new(measure.used(), alignment)));
  std::fill_n(memory.get(), zeroed ? measure.used() : 0, std::byte{0});
  Carver carver(memory.get());
  carve(carver);
  return memory;
}

/// The largest arrays are written before they are read, and a warm-up touches little of them.
bool starts_at_zero(std::string_view field, const Member& member) {
  if (field == "source_counts") {
    return member.records || member.augmented;
  }
  return !field.starts_with("shape_") && !field.starts_with("last_") && field != "photons" &&
         field != "flux" && field != "trial_source" && field != "spare_source";
}

struct Resident {
  Member member;
  Mailbox mail;
  double* draws = nullptr;
  Memory memory;
  std::size_t first_tile = 0;
};

struct Tile {
  std::size_t resident = 0;
  int first_lane = 0;
  AnyUnit unit, reduced;
  Memory memory;
};

class CpuBatch : public Batch {
 public:
  CpuBatch(std::span<const Member> members, CpuArithmetic arithmetic, InstructionSet set)
      : arithmetic_(arithmetic), set_(set) {
    for (const Member& member : members) {
      Resident& resident = residents_.emplace_back();
      resident.member = member;
      if (arithmetic == CpuArithmetic::scalar) {
        resident.member.precision = Precision::wide;
      }
      resident.first_tile = tiles_.size();
      resident.memory = allocate(
          [&](Carver& memory) {
            resident.mail = carve_mailbox(member, memory);
            resident.draws = memory.take<double>(draw_buffer_size(member));
          },
          true);
      *resident.mail.control = Control{};
      for (int lane = 0; lane < member.lanes; lane += tile_lanes) {
        tiles_.push_back({residents_.size() - 1, lane, {}, {}, {}});
      }
    }
    tbb::parallel_for(std::size_t{0}, tiles_.size(), [&](std::size_t k) { furnish(tiles_[k]); });
  }

  Mailbox mailbox(int member) override { return residents_[member].mail; }

  bool run(const Program& program, std::span<const Order> orders,
           const std::atomic<bool>* interrupt) override {
    int longest = 0;
    for (std::size_t m = 0; m < orders.size(); ++m) {
      residents_[m].mail.control->started_at = residents_[m].mail.control->iteration;
      longest = std::max(longest, orders[m].iterations);
    }
    const auto interrupted = [&] { return interrupt != nullptr && interrupt->load(); };
    for (int done = 0; done < longest; done += draws_per_block) {
      const auto block = [&](std::size_t m) {
        return iterations_in_block(orders[m].iterations, done / draws_per_block);
      };
      tbb::parallel_for(std::size_t{0}, tiles_.size(), [&](std::size_t k) {
        [[maybe_unused]] const FlushSubnormals flush;
        const Tile& tile = tiles_[k];
        for (int i = 0; i < block(tile.resident) && !interrupted(); ++i) {
          iterate(program, tile, residents_[tile.resident].mail.control->iteration + i);
        }
      });
      if (interrupted()) {
        return false;
      }
      for (std::size_t m = 0; m < orders.size(); ++m) {
        const Resident& resident = residents_[m];
        resident.mail.control->iteration += block(m);
        if (program.records() && orders[m].draws != nullptr) {
          const std::size_t size = draw_size(resident.member);
          const double* first = resident.draws + done % (2 * draws_per_block) * size;
          orders[m].draws->insert(orders[m].draws->end(), first, first + block(m) * size);
        }
      }
    }
    return true;
  }

  std::vector<double> read(int member, std::string_view field) override {
    std::vector<double> values;
    for_each_row(member, field, [&](const auto* row, std::size_t index, std::size_t size) {
      values.resize(size);
      std::copy_n(row, tile_lanes, &values[index]);
    });
    return values;
  }

  void write(int member, std::string_view field, std::span<const double> values) override {
    for_each_row(member, field, [&](auto* row, std::size_t index, std::size_t) {
      if (index < values.size()) {
        std::copy_n(&values[index], tile_lanes, row);
      }
    });
  }

 private:
  void furnish(Tile& tile) {
    const Resident& resident = residents_[tile.resident];
    with_precision(resident.member, [&]<class T>(T) {
      Unit<T> unit;
      tile.memory = allocate(
          [&](Carver& memory) { unit = carve_unit<T>(resident.member, tile_lanes, memory); },
          false);
      for_each_field(unit, resident.member, [&](std::string_view name, auto field, int entries) {
        if (starts_at_zero(name, resident.member)) {
          std::fill_n(field.data, std::size_t{tile_lanes} * entries, 0);
        }
      });
      unit.first_chain = tile.first_lane;
      unit.mail = resident.mail;
      for_each_field(unit.mail, resident.member,
                     [&](auto& field, int) { field.data += tile.first_lane; });
      unit.draws = {resident.draws + tile.first_lane, resident.member.lanes};
      attach(unit, *resident.member.tables, InPlace{});
      tile.unit = unit;
      if (resident.member.reduced != nullptr) {
        attach(unit, *resident.member.reduced, InPlace{});
        tile.reduced = unit;
      }
    });
  }

  void iterate(const Program& program, const Tile& tile, std::uint32_t iteration) const {
    const Core& core = std::visit([](const Core& unit) -> const Core& { return unit; }, tile.unit);
    Moment moment = {iteration, -1};
    for (const Instruction& instruction : program.instructions()) {
      ++moment.step;
      const AnyUnit& unit = instruction.scope == Scope::reduced ? tile.reduced : tile.unit;
      if (!is_due(instruction.scope, core, iteration, 0, tile_lanes)) {
        continue;
      }
      if (arithmetic_ == CpuArithmetic::scalar) {
        std::visit([&](const auto& family) { run_scalar(family, unit, moment); }, instruction.step);
      } else {
        std::visit([&](const auto& family) { run_vectorised(set_, family, unit, moment); },
                   instruction.step);
      }
    }
  }

  /// Calls `visit(a tile's lanes of one entry, their index in [entry][lane], that array's size)`.
  template <class Visit>
  void for_each_row(int number, std::string_view wanted, const Visit& visit) {
    const Resident& resident = residents_[number];
    const std::size_t lanes = resident.member.lanes;
    for (std::size_t first = 0; first < lanes; first += tile_lanes) {
      const auto visit_field = [&](std::string_view name, auto field, int entries) {
        for (int entry = 0; entry < (name == wanted ? entries : 0); ++entry) {
          visit(&field(entry, 0), entry * lanes + first, entries * lanes);
        }
      };
      std::visit([&](auto& unit) { for_each_field(unit, resident.member, visit_field); },
                 tiles_[resident.first_tile + first / tile_lanes].unit);
    }
  }

  CpuArithmetic arithmetic_;
  InstructionSet set_;
  std::vector<Resident> residents_;
  std::vector<Tile> tiles_;
};

constexpr bool baseline_has_vectors =
    HWY_STATIC_TARGET != HWY_SCALAR && HWY_STATIC_TARGET != HWY_EMU128;

class CpuBackend : public Backend {
 public:
  CpuBackend(CpuArithmetic arithmetic, InstructionSet set)
      : arithmetic_(set != InstructionSet::baseline || baseline_has_vectors
                        ? arithmetic
                        : CpuArithmetic::scalar),
        set_(set) {}

  [[nodiscard]] std::string device() const override { return "cpu"; }
  [[nodiscard]] std::string description() const override {
    if (arithmetic_ == CpuArithmetic::scalar) {
      return "scalar";
    }
    return std::array{"NEON", "AVX2", "AVX-512"}.at(static_cast<int>(set_));
  }
  [[nodiscard]] std::size_t batch_size(std::span<const Member>) const override { return 1; }
  [[nodiscard]] bool concurrent() const override { return true; }
  [[nodiscard]] std::unique_ptr<Batch> make_batch(std::span<const Member> members) const override {
    return std::make_unique<CpuBatch>(members, arithmetic_, set_);
  }

 private:
  CpuArithmetic arithmetic_;
  InstructionSet set_;
};

}  // namespace

std::unique_ptr<Backend> make_cpu_backend(CpuArithmetic arithmetic, InstructionSet set) {
  return std::make_unique<CpuBackend>(arithmetic, set);
}

}  // namespace augspec::kernels
