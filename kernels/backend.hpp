// What the host asks of a back end: hold a batch of problems and their chains, and run programs.
#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <span>
#include <string>

#include "augspec/error.hpp"
#include "kernels/program.hpp"
#include "kernels/tables.hpp"

namespace augspec::kernels {

enum class Precision { single, wide };

/// A problem as a batch is to hold it: its data, its lanes, and which arrays it needs.
struct Setup {
  const Tables* tables = nullptr;
  int lanes = tile_lanes;  ///< A multiple of `tile_lanes`.
  Precision precision = Precision::single;
  std::uint64_t key = 0;
  bool records = false;  ///< Whether its programs may hold a `Record` step.
  /// For the steps in `Scope::reduced`. It shares the arrays of the full problem, which is larger.
  const Tables* reduced = nullptr;
  bool augmented = false;  ///< Whether it has the arrays of Table 1 past the background split,
  bool maximises = false;  ///< and those of the mode finders.
};

/// How often a problem runs a program.
struct Order {
  int iterations = 0;
  /// Gets what the program records, appended as [iteration][entry][lane].
  std::vector<double>* draws = nullptr;
};

/// How many of a run's iterations fall in its chunk of draws with this number.
inline int iterations_in_chunk(int iterations, int chunk) {
  return std::clamp(iterations - chunk * draws_per_chunk, 0, draws_per_chunk);
}

/// Names an array in either precision, as in `&Arrays::flux`.
using Arrays = Unit<double>;
using ArrayName = Field<double> Arrays::*;

class Batch {
 public:
  virtual ~Batch() = default;

  /// In host memory, and valid between runs.
  virtual ChainState state_of(int problem) = 0;

  /// Runs `program` for each problem as often as its order says. Returns false if `interrupt` was
  /// raised; the draws are then whole iterations, and the state is of no further use.
  virtual bool run(const Program& program, std::span<const Order> orders,
                   const std::atomic<bool>* interrupt) = 0;

  /// Copies of one of a problem's arrays, as [entry][lane].
  virtual std::vector<double> read(int problem, ArrayName array) = 0;
  virtual void write(int problem, ArrayName array, std::span<const double> values) = 0;
};

/// A smaller batch may still fit.
class OutOfDeviceMemory : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

namespace survey {
class Surveyor;
}

class Backend {
 public:
  virtual ~Backend() = default;

  /// "cpu" or "cuda".
  [[nodiscard]] virtual std::string device() const = 0;
  /// The instruction set or the GPU.
  [[nodiscard]] virtual std::string description() const = 0;
  /// How many of the first `problems` should share a batch: at least one.
  [[nodiscard]] virtual std::size_t batch_size(std::span<const Setup> setups) const = 0;
  /// Whether batches may run side by side, on the host's threads.
  [[nodiscard]] virtual bool concurrent() const = 0;
  [[nodiscard]] virtual std::unique_ptr<Batch> make_batch(std::span<const Setup> setups) const = 0;
  /// For whole sources of a catalogue. One thread may use it at a time.
  [[nodiscard]] virtual std::unique_ptr<survey::Surveyor> make_surveyor() const = 0;
};

}  // namespace augspec::kernels
