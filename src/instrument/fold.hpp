// A response as a matrix from energy bins to the rows that a statistic compares with the data.
#pragma once

#include "augspec/observation.hpp"
#include "kernels/cpu/host_loops.hpp"
#include "src/graph/grid.hpp"

namespace augspec {

/// Where a spectrum's channels go. Several may share a row.
struct RowMap {
  int rows = 0;
  std::vector<int> row;        ///< By the response's channel; -1 for one that is not used.
  std::vector<double> weight;  ///< By the same.

  /// Arrays by row have this many entries, so that the matrix's runs can be whole vectors.
  [[nodiscard]] int padded_rows() const {
    return (rows + kernels::column_block - 1) / kernels::column_block * kernels::column_block;
  }
};

class Fold {
 public:
  /// A column is the sum of some of the response's bins, each times its entry of `scales`.
  Fold(const Response& response, std::span<const BinRange> bins, std::span<const double> scales,
       const RowMap& map);

  [[nodiscard]] int bins() const { return bins_; }
  [[nodiscard]] std::size_t entries() const { return entries_.size(); }

  /// Adds the counts that these photons give.
  void add(const Patch& photons, std::span<double> rows) const;
  /// Calls `visit(first, end)` for each run of rows that these bins reach.
  template <class Visit>
  void for_rows_reached(BinRange bins, const Visit& visit) const {
    for (const kernels::ColumnRun& run : runs_of(bins)) {
      visit(run.first_row, run.first_row + run.rows);
    }
  }
  /// The adjoint: by bin, the sum over the rows of its entries times theirs.
  void project(std::span<const double> rows, Patch& by_bin) const;

 private:
  [[nodiscard]] std::span<const kernels::ColumnRun> runs_of(BinRange bins) const;

  int bins_;
  std::vector<kernels::ColumnRun> runs_;
  std::vector<std::size_t> first_runs_;  ///< By bundle of bins, and then their number.
  std::vector<float> entries_;
};

}  // namespace augspec
