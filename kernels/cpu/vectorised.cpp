// One family of steps (AUGSPEC_FAMILY, which the build sets) for every instruction set, and with
// plain numbers.
#include "kernels/cpu/tile.hpp"

#ifndef AUGSPEC_SCALAR_DEFINED
#define AUGSPEC_SCALAR_DEFINED
namespace augspec::kernels {

template <>
void run_scalar(const AUGSPEC_FAMILY& family, const AnyUnit& any_unit, Moment moment) {
  std::visit(
      [&]<class S>(const S& step) {
        sweep_lanes<std::type_identity_t, S, UnitFor<S, double>>(
            step, std::get<Unit<double>>(any_unit), moment);
      },
      family);
}

}  // namespace augspec::kernels
#endif

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernels/cpu/vectorised.cpp"
#include <hwy/foreach_target.h>

#include "kernels/cpu/deblur-inl.hpp"
#include "kernels/cpu/pack-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace augspec::kernels::HWY_NAMESPACE {

#if AUGSPEC_HAS_VECTORS
template <class S, class... Steps>
constexpr bool is_among = (std::is_same_v<S, Steps> || ...);

template <class S, class U>
HWY_ATTR HWY_NOINLINE HWY_FLATTEN void run_packed(const S& step, const U& unit, Moment moment) {
  // These spend their time in long chains of arithmetic, and have registers to spare.
  if constexpr (is_among<S, EvaluateTerms, Decode, Normalise, SumTerms, FitRates, LogLikelihood,
                         CheckReducedFold, Propose>) {
    sweep_lanes<Twins>(step, unit, moment);
  } else {
    sweep_lanes<Pack>(step, unit, moment);
  }
}
#endif

}  // namespace augspec::kernels::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

// This part is outside the instruction set's region, so that no library code is built for it.
namespace augspec::kernels::HWY_NAMESPACE {

void run_family(const AUGSPEC_FAMILY& family, const AnyUnit& any_unit, Moment moment) {
#if AUGSPEC_HAS_VECTORS
  std::visit(
      [&]<class S, class T>(const S& step, const Unit<T>& unit) {
        if constexpr (S::grouped) {
          sweep_lanes<std::type_identity_t, S, Core>(step, unit, moment);
        } else if constexpr (std::is_same_v<S, Differentiate> && std::is_same_v<T, double>) {
          run_scalar(family, any_unit, moment);  // it is seldom used, and slow to compile
        } else {
          run_packed<S, UnitFor<S, T>>(step, unit, moment);
        }
      },
      family, any_unit);
#else
  run_scalar(family, any_unit, moment);
#endif
}

}  // namespace augspec::kernels::HWY_NAMESPACE

#if HWY_ONCE
namespace augspec::kernels {

template <>
void run_vectorised(InstructionSet set, const AUGSPEC_FAMILY& step, const AnyUnit& unit,
                    Moment moment) {
  AUGSPEC_DISPATCH(set, run_family)(step, unit, moment);
}

}  // namespace augspec::kernels
#endif
