// The host's own hot loops, with the vectors that this CPU has.
#pragma once

#include <span>

#include "kernels/random/philox.hpp"

namespace augspec::kernels {

/// Takes `factor` times `shape` from `values`, and returns the sum of their squares.
double subtract_multiple(std::span<double> values, double factor, std::span<const double> shape);

/// Adds `factor` times `values` to as many of `sums`.
void add_multiple(float* sums, float factor, std::span<const float> values);
void add_multiple(double* sums, double factor, std::span<const float> values);

/// Of `values` and as many of `weights`.
double dot(std::span<const float> values, const double* weights);

void exponentiate(std::span<double> values);
/// The sum of `weights` times the logarithms of `values`, which are positive.
double sum_of_logs(std::span<const double> values, const double* weights);

/// The photons of a component whose profile is normal, in the bins from `edges` on. `type` is its
/// place among `Components`. With `in_float` they are good to four digits.
void evaluate_normal_line(int type, std::span<const double> arguments, const double* edges,
                          std::span<double> values, bool in_float);

/// A response's columns, in bundles that share their runs of rows. A run starts and ends at a
/// multiple of `column_block`, and its entries are [block of rows][column][row].
inline constexpr int column_block = 8;
inline constexpr int column_bundle = 4;
struct ColumnRun {
  int first_bin, first_row, rows;
  std::size_t offset;  ///< Into the matrix's entries.
};

/// Adds each run's columns, times `weights[their bin - first_bin]`, to its rows.
void add_columns(std::span<const ColumnRun> runs, const float* entries, const double* weights,
                 int first_bin, double* rows);
/// Adds to `sums[a column's bin]` the inner product of its entries and its rows.
void project_columns(std::span<const ColumnRun> runs, const float* entries, const double* rows,
                     double* sums);

// In these, entry k is the purpose's chain k, and the entries are a multiple of 16.

void draw_gammas(Purpose purpose, double shape, std::span<double> draws);

/// Draws a Poisson count of each mean, and adds to `excess` its half deviance less that of
/// `observed`.
void add_replicate_deviance(Purpose purpose, double observed, std::span<const double> means,
                            std::span<double> excess);

}  // namespace augspec::kernels
