// The levels of the paper's free continuum. A point holds them after its free parameters.
#pragma once

#include "augspec/problem.hpp"

namespace augspec {

struct ParameterMap;

struct Levels {
  int count = 0;       ///< 0 for a model without a free continuum.
  int component = -1;  ///< The model's.
  int step = -1;       ///< The slot of the standard deviation from one to the next.
  EnergyRange range = {};

  /// Of their bins, in keV.
  [[nodiscard]] std::vector<double> edges() const;
};

/// Refuses a free continuum that is not one and the same in all spectra.
Levels find_levels(const Model& model, const ParameterMap& parameters);

}  // namespace augspec
