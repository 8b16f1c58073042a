// Distances in a flat Lambda-CDM universe.
#pragma once

namespace augspec {

inline constexpr double erg_per_kev = 1.602176634e-9;
inline constexpr double light_speed = 299'792.458;  // km/s

/// In cm. `hubble` is in km/s/Mpc.
double luminosity_distance(double redshift, double hubble, double omega_matter);

}  // namespace augspec
