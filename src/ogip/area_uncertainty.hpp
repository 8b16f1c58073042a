// The uncertainty of an effective area, as principal components (Lee et al. 2011).
#pragma once

#include "augspec/observation.hpp"

namespace augspec {

/// The true area is the spectrum's own, plus the bias, plus each shape times a standard normal
/// number.
struct AreaUncertainty {
  std::vector<double> bias;                 ///< cm2, by energy bin.
  std::vector<std::vector<double>> shapes;  ///< [component][energy bin].
};

/// A file of sampled areas (SIM1DADD) is reduced to their principal components.
AreaUncertainty read_area_uncertainty(const std::filesystem::path& name,
                                      const Observation& observation);

}  // namespace augspec
