#include "src/math/cosmology.hpp"

#include <cmath>

namespace augspec {

double luminosity_distance(double redshift, double hubble, double omega_matter) {
  constexpr double cm_per_mpc = 3.0856775814913673e24;
  constexpr int steps = 64;
  // Simpson's rule in log(1 + z).
  const double step = std::log1p(redshift) / steps;
  double sum = 0;
  for (int k = 0; k <= steps; ++k) {
    const double x = std::exp(k * step);
    sum += (k % steps == 0 ? 1 : 2 + 2 * (k % 2)) * x /
           std::sqrt(omega_matter * x * x * x + 1 - omega_matter);
  }
  return (1 + redshift) * light_speed / hubble * cm_per_mpc * sum * step / 3;
}

}  // namespace augspec
