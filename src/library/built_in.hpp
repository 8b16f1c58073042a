// The built-in components that the host evaluates.
#pragma once

#include "src/library/formula.hpp"

namespace augspec {

/// cflux, gsmooth, zashift and their kin.
std::vector<SharedFormula> convolution_formulas(const ModelOptions& options);
/// voigt and diskpbb.
std::vector<SharedFormula> quadrature_formulas();
/// The photons of diskpbb in each bin, for its Tin and p.
void power_law_disc(std::span<const double> edges, Formula::Arguments p, std::span<double> values);
SharedFormula nthcomp_formula();
/// The apec family. The AtomDB files are opened when a fit first needs them.
std::vector<SharedFormula> plasma_formulas(const ModelOptions& options);

/// These two only hold parameters, which the instrument applies.
SharedFormula pileup_formula();
SharedFormula gain_formula();

}  // namespace augspec
