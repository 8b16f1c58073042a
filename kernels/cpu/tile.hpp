// Running one step on one tile, with plain numbers or with the vectors that this CPU has.
#pragma once

#include "kernels/cpu/instruction_set.hpp"
#include "kernels/program.hpp"

namespace augspec::kernels {

/// Which iteration it is, and the step's place in it.
struct Moment {
  std::uint32_t iteration;
  int step;
};

/// Runs `step` over the unit's lanes, one `Value<precision of the step>` at a time.
template <template <class> class Value, class S, class U>
AUGSPEC_INLINE void sweep_lanes(const S& step, const U& unit, Moment moment) {
  using V = std::conditional_t<S::grouped, double, Value<NumberFor<S, U>>>;
  const U local = unit;  // so that stores through the fields cannot seem to change them
  for (int lane = 0; lane < local.lanes; lane += S::grouped ? tile_lanes : Lanes<V>::count) {
    step(Team<V>(local, lane, moment.iteration, moment.step), local);
  }
}

using AnyUnit = std::variant<Unit<float>, Unit<double>>;

// These are defined for each family of steps.
template <class Family>
void run_scalar(const Family& step, const AnyUnit& unit, Moment moment);
template <class Family>
void run_vectorised(InstructionSet set, const Family& step, const AnyUnit& unit, Moment moment);

}  // namespace augspec::kernels
