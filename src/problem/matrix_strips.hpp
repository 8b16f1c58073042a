// Turning a response, stored by energy bin, into the strips of rows that the fold reads.
#pragma once

#include "src/problem/problem_data.hpp"

namespace augspec {

/// How one spectrum's response enters the problem's matrix.
struct MatrixPart {
  const Response* response = nullptr;
  /// By the response's channel: its row in the problem, or -1; and its AREASCAL.
  std::vector<int> row;
  std::vector<double> area_scale;
  /// By the response's energy bin: its bin in the problem, or -1; and 1 / its column's sum.
  std::vector<int> bin;
  std::vector<double> inverse_sum;
};

/// Fills in the matrix and its runs. Returns, by row, whether any bin reaches it.
std::vector<char> build_matrix(std::span<const MatrixPart> parts, int rows,
                               kernels::Tables& tables);

}  // namespace augspec
