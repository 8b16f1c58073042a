// When a step of a program runs, and on which data.
#pragma once

#include "kernels/steps/state.hpp"

namespace augspec::kernels {

enum class Scope : int {
  always,
  reduced,       ///< On the reduced fold's tables.
  fallback,      ///< Where some lane needs the full fold.
  period_start,  ///< In the first of every `Control::period` iterations of a run,
  period_end,    ///< and in the last.
};

/// Whether a step has work in this iteration, for `count` lanes from `first_lane`.
AUGSPEC_INLINE bool is_due(Scope scope, const Core& unit, std::uint32_t iteration, int first_lane,
                           int count) {
  if (scope == Scope::fallback) {
    bool needed = false;
    for (int lane = first_lane; lane < first_lane + count; ++lane) {
      needed = needed || unit.move(needs_full_fold, lane) > 0;
    }
    return needed;
  }
  if (scope == Scope::period_start || scope == Scope::period_end) {
    const Control& control = *unit.state.control;
    return (iteration - control.started_at + (scope == Scope::period_end ? 1 : 0)) %
               control.period ==
           0;
  }
  return true;
}

}  // namespace augspec::kernels
