// The numbers that some components need beyond their formulae.
#pragma once

#include "augspec/model.hpp"
#include "kernels/tables.hpp"

namespace augspec {

/// Why the built-in component cannot serve these options, as in " for the abundances aspl". Empty
/// if it can.
std::string lack_of_lookup(const kernels::ComponentInfo& info, const ModelOptions& options);

/// The set that a component uses in this model; empty if it uses none.
std::string abundances_of(const Model& model, const Model::Component& component);

/// One of the tables that are built into the program, or null for a component that has none.
kernels::Lookup built_in_lookup(const Model& model, const Model::Component& component);

}  // namespace augspec
