#pragma once

#include "kernels/components/powerlaw.hpp"

namespace augspec::kernels {

struct Pegpwrlw : Component {
  static constexpr ComponentInfo info = {"pegpwrlw",
                                         ComponentKind::continuum,
                                         "a power law whose norm is its flux from eMin to eMax or, "
                                         "if they are equal, its microjanskys there",
                                         {{photon_index,
                                           {"eMin", "keV", least_energy, most_energy, fixed_at(2)},
                                           {"eMax", "keV", least_energy, most_energy, fixed_at(10)},
                                           norm("1e-12 erg/cm2/s", loguniform(1e-6, 1e7))}}};

  template <class V, class T>
  static AUGSPEC_INLINE Scaled<V> evaluate(const Arguments<V>& p, const Bin<T>& bin, const T*) {
    constexpr double kev_per_unit = 1e-12 / 1.602176634e-9;
    constexpr double photons_per_microjansky = 1.50919e-3;  // in a unit of ln E, per cm2 and s
    const V log_start = log(min(p[1], p[2]));
    const V length = log(max(p[1], p[2])) - log_start;
    const Scaled<V> energy = power_integral(p[0] - V(1), log_start, length);
    const Scaled<V> photons = power_integral(p[0], V(bin.log_lo), V(bin.log_width));
    const auto banded = length > V(0);
    return {photons.factor * where(banded, V(kev_per_unit) / max(energy.factor, V(1e-12)),
                                   V(photons_per_microjansky)),
            photons.exponent - where(banded, energy.exponent, (V(1) - p[0]) * log_start)};
  }
};

}  // namespace augspec::kernels
