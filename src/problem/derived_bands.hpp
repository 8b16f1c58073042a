// The energies and the redshift that fluxes and luminosities need.
#pragma once

#include "src/problem/problem_data.hpp"

namespace augspec {

/// The slot of the source's redshift; -1 if the user gave it.
int redshift_slot(const Model& model, const ParameterMap& parameters,
                  const DerivedOptions& options);
EnergyRange redshift_range(const Model& model, const ParameterMap& parameters,
                           const DerivedOptions& options);

/// Checks the options, and returns the observed energies that they reach; zeros if there are none.
EnergyRange derived_energies(const Model& model, const ParameterMap& parameters,
                             const DerivedOptions& options);

}  // namespace augspec
