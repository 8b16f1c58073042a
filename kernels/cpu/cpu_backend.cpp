#include "kernels/cpu/cpu_backend.hpp"

#include <hwy/detect_targets.h>
#include <tbb/parallel_for.h>

#include <algorithm>

#include "kernels/cpu/cpu_surveyor.hpp"
#include "kernels/cpu/surroundings.hpp"
#include "kernels/cpu/tile.hpp"

namespace augspec::kernels {
namespace {

struct Resident {
  Setup setup;
  ChainState state;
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
  CpuBatch(std::span<const Setup> setups, CpuArithmetic arithmetic, InstructionSet set)
      : arithmetic_(arithmetic), set_(set) {
    for (const Setup& setup : setups) {
      Resident& resident = residents_.emplace_back();
      resident.setup = setup;
      if (arithmetic == CpuArithmetic::scalar) {
        resident.setup.precision = Precision::wide;
      }
      resident.first_tile = tiles_.size();
      resident.memory = allocate(
          [&](Carver& memory) {
            resident.state = carve_state(setup, memory);
            resident.draws = memory.take<double>(draw_buffer_size(setup));
          },
          true);
      *resident.state.control = Control{};
      for (int lane = 0; lane < setup.lanes; lane += tile_lanes) {
        tiles_.push_back({residents_.size() - 1, lane, {}, {}, {}});
      }
    }
    tbb::parallel_for(std::size_t{0}, tiles_.size(), [&](std::size_t k) { furnish(tiles_[k]); });
  }

  ChainState state_of(int problem) override { return residents_[problem].state; }

  bool run(const Program& program, std::span<const Order> orders,
           const std::atomic<bool>* interrupt) override {
    int longest = 0;
    for (std::size_t m = 0; m < orders.size(); ++m) {
      residents_[m].state.control->started_at = residents_[m].state.control->iteration;
      longest = std::max(longest, orders[m].iterations);
    }
    const auto interrupted = [&] { return interrupt != nullptr && interrupt->load(); };
    for (int done = 0; done < longest; done += draws_per_chunk) {
      const auto chunk = [&](std::size_t m) {
        return iterations_in_chunk(orders[m].iterations, done / draws_per_chunk);
      };
      tbb::parallel_for(std::size_t{0}, tiles_.size(), [&](std::size_t k) {
        [[maybe_unused]] const FlushSubnormals flush;
        const Tile& tile = tiles_[k];
        for (int i = 0; i < chunk(tile.resident) && !interrupted(); ++i) {
          iterate(program, tile, residents_[tile.resident].state.control->iteration + i);
        }
      });
      if (interrupted()) {
        return false;
      }
      for (std::size_t m = 0; m < orders.size(); ++m) {
        const Resident& resident = residents_[m];
        resident.state.control->iteration += chunk(m);
        if (program.records() && orders[m].draws != nullptr) {
          const std::size_t size = draw_size(resident.setup);
          const double* first = resident.draws + done % (2 * draws_per_chunk) * size;
          orders[m].draws->insert(orders[m].draws->end(), first, first + chunk(m) * size);
        }
      }
    }
    return true;
  }

  std::vector<double> read(int problem, ArrayName array) override {
    std::vector<double> values;
    for_each_row(problem, array, [&](const auto* row, std::size_t index, std::size_t size) {
      values.resize(size);
      std::copy_n(row, tile_lanes, &values[index]);
    });
    return values;
  }

  void write(int problem, ArrayName array, std::span<const double> values) override {
    for_each_row(problem, array, [&](auto* row, std::size_t index, std::size_t) {
      if (index < values.size()) {
        std::copy_n(&values[index], tile_lanes, row);
      }
    });
  }

 private:
  void furnish(Tile& tile) {
    const Resident& resident = residents_[tile.resident];
    with_precision(resident.setup, [&]<class T>(T) {
      Unit<T> unit;
      tile.memory = allocate(
          [&](Carver& memory) { unit = carve_unit<T>(resident.setup, tile_lanes, memory); }, false);
      for_each_array(unit, resident.setup, [&](auto field, int entries, Start start) {
        if (start == Start::zeros) {
          std::fill_n(field.data, std::size_t{tile_lanes} * entries, 0);
        }
      });
      unit.first_chain = tile.first_lane;
      unit.state = resident.state;
      for_each_field(unit.state, resident.setup,
                     [&](auto& field, int) { field.data += tile.first_lane; });
      unit.draws = {resident.draws + tile.first_lane, resident.setup.lanes};
      attach(unit, *resident.setup.tables, InPlace{});
      tile.unit = unit;
      if (resident.setup.reduced != nullptr) {
        attach(unit, *resident.setup.reduced, InPlace{});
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
  void for_each_row(int number, ArrayName array, const Visit& visit) {
    const Resident& resident = residents_[number];
    const std::size_t lanes = resident.setup.lanes;
    for (std::size_t first = 0; first < lanes; first += tile_lanes) {
      const auto visit_field = [&](auto field, int entries) {
        for (int entry = 0; entry < entries; ++entry) {
          visit(&field(entry, 0), entry * lanes + first, entries * lanes);
        }
      };
      std::visit([&](auto& unit) { with_array(unit, resident.setup, array, visit_field); },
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
  [[nodiscard]] std::size_t batch_size(std::span<const Setup>) const override { return 1; }
  [[nodiscard]] bool concurrent() const override { return true; }
  [[nodiscard]] std::unique_ptr<Batch> make_batch(std::span<const Setup> setups) const override {
    return std::make_unique<CpuBatch>(setups, arithmetic_, set_);
  }
  [[nodiscard]] std::unique_ptr<survey::Surveyor> make_surveyor() const override {
    return make_cpu_surveyor(arithmetic_ == CpuArithmetic::scalar ? InstructionSet::baseline
                                                                  : set_);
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
