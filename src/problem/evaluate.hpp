// The model and the fold in plain double precision, for single points on the host.
#pragma once

#include "src/model/bins.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

/// A component's arguments in one spectrum. With no `values`, free ones are NaN.
kernels::Arguments<double> arguments_of(const Model& model, const ParameterMap& parameters,
                                        int spectrum, int component,
                                        std::span<const double> values);

/// One term's photons/cm2/s in each bin.
std::vector<double> evaluate_term(const Model& model, const ParameterMap& parameters, int spectrum,
                                  const Model::Term& term, std::span<const double> values,
                                  std::span<const kernels::Bin<double>> bins);

/// The log-likelihood, factorials included, of a model that predicts the very counts: those of the
/// source region and, if asked, the background region's groups.
double saturated_log_likelihood(const kernels::Tables& tables, bool with_background);

/// The counts that `terms` give in each of the observation's channels.
std::vector<double> fold_terms(const Observation& observation, const Model& model,
                               const ParameterMap& parameters, int spectrum,
                               std::span<const Model::Term> terms, std::span<const double> values);

}  // namespace augspec
