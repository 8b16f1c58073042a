// Launching steps on a batch.
#pragma once

#include "kernels/cuda/resources.hpp"
#include "kernels/program.hpp"

namespace augspec::kernels::cuda {

/// A problem's units on the device. Without a reduced fold the two are alike.
struct UnitPair {
  const Core *full, *reduced;
};

/// A list of those on the device, whose type is `U`.
template <class U>
struct Units {
  const UnitPair* data = nullptr;
  int count = 0;
  int most_lanes = 0;
};

/// The units that have work: all of them as `Core`s, and again by working precision.
struct UnitLists {
  Units<Core> cores;
  Units<Unit<float>> singles;
  Units<Unit<double>> wides;
};

/// A step's place in its program.
struct Place {
  Scope scope = Scope::always;
  int index = 0;
};

/// Null if the step is of another type.
template <class S>
const S* step_as(const Step& step) {
  const S* found = nullptr;
  visit_step(step, [&](const auto& candidate) {
    if constexpr (std::is_same_v<std::decay_t<decltype(candidate)>, S>) {
      found = &candidate;
    }
  });
  return found;
}

void launch_step(const Step& step, const UnitLists& units, Place place, cudaStream_t stream);

/// Counts an iteration.
void launch_advance(Units<Core> units, cudaStream_t stream);

/// `Fold` for units in double, in pairs of floats.
void launch_precise_fold(Fold step, Units<Unit<double>> units, Place place, cudaStream_t stream);

}  // namespace augspec::kernels::cuda
