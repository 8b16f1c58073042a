// The numbers that some components need beyond their formulae.
#pragma once

#include "augspec/model.hpp"
#include "kernels/tables.hpp"

namespace augspec {

/// The `lookup` of a component that takes Verner's cross-sections element by element, and so serves
/// any set of abundances.
inline constexpr const char* element_lookup = "verner";

/// Why the built-in component cannot serve these options, as in " for the abundances aspl". Empty
/// if it can.
std::string lack_of_lookup(const kernels::ComponentInfo& info, const ModelOptions& options);

/// The set that a component uses in this model; empty if it uses none.
std::string abundances_of(const Model& model, const Model::Component& component);

/// One of the tables that are built into the program, by its name in `xspec_tables.inc`.
kernels::Lookup built_in_table(const std::string& name);
/// The one that a kernel's component reads, or null.
kernels::Lookup built_in_lookup(const Model& model, const Model::Component& component);

}  // namespace augspec
