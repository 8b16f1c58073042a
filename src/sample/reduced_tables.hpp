// The tables of a fold through a few nodes, each of which stands for a spectrum over many bins.
#pragma once

#include "src/problem/interpolation.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

struct Node {
  kernels::Bin<double> bin;  ///< Where the term is evaluated.
  double efficiency;
  std::vector<double> shape;  ///< By the term's bins: the counts that one count there stands for.
};

/// How one term is reduced.
struct TermBasis {
  std::vector<Node> nodes;
  std::vector<Interpolation::Correction> checks;
  /// Of a column's highest entry. Strips of rows with only smaller ones are left out.
  float least_entry = 0;
};

TermBasis interpolated_basis(const kernels::Tables& tables, const kernels::Term& term,
                             Interpolation interpolation);

/// Merges the term's bins into ranges up to `share` of the detectors' resolution wide. There are no
/// nodes if that takes more than `most_nodes`.
TermBasis merged_basis(const Problem& problem, const kernels::Term& term, double share,
                       int most_nodes);

/// From a column for each bin, with whole strips of rows. Each strip takes those that reach it.
void set_matrix(std::span<const std::vector<float>> columns, kernels::Tables& tables);

/// `bases` has one for each term.
kernels::Tables reduced_tables(const Problem& problem, std::span<const TermBasis> bases);

}  // namespace augspec
