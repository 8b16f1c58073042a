// The model's part of a problem's tables.
#pragma once

#include "src/problem/problem_data.hpp"

namespace augspec {

/// Appends the factor's constants for the bins from `first_bin` on, and points it to them.
void tabulate(const ParameterMap& parameters, int first_bin, kernels::Factor& factor,
              kernels::Tables& tables);

/// Adds the terms, as one spectrum sees them, over the bins from `first_bin` to the tables' last.
void add_terms(const Model& model, std::span<const Model::Term> terms,
               const ParameterMap& parameters, int spectrum, int first_bin, double peak_efficiency,
               kernels::Tables& tables);

/// Adds the parameters, and the float copies of all that is there in double. Call it last.
void finish_tables(const Model& model, const ParameterMap& parameters, kernels::Tables& tables);

}  // namespace augspec
