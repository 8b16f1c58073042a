// Results as text, JSON and files.
#pragma once

#include "augspec/batch.hpp"
#include "augspec/fit.hpp"
#include "augspec/lines.hpp"
#include "augspec/throughput.hpp"

namespace augspec {

/// Of the netCDF files that this release writes.
inline constexpr int format_version = 1;

/// A table for people, with a small histogram for each parameter.
std::string to_table(const Posterior& posterior, const Problem& problem);
std::string to_table(const Fit& fit, const Problem& problem);
std::string to_table(const LineSearch& search, const Problem& problem);
std::string to_table(const Throughput& throughput);
std::string to_table(const BatchReport& report);
std::string to_table(std::span<const Prediction> predictions);

std::string to_json(const Posterior& posterior, const Problem& problem);
std::string to_json(const Fit& fit, const Problem& problem);
std::string to_json(const LineSearch& search, const Problem& problem);
std::string to_json(const Throughput& throughput);
std::string to_json(const BatchReport& report);
std::string to_json(std::span<const Prediction> predictions, const Problem& problem);

/// For plots: the counts in display bins with the bands of the model and of replicates, and the
/// unfolded model.
std::string curves_to_json(const Posterior& posterior, const Problem& problem);

/// Throws `InputError` unless `save` could write there. Call it before the work, not after.
void check_destination(const std::filesystem::path& file, bool overwrite);

/// Writes netCDF (.nc), CSV (.csv) or XSPEC's chain (.fits). An existing file is replaced only by a
/// complete new one. `with_pointwise` adds each draw's log-likelihoods and replicate counts by
/// channel to a netCDF file.
void save(const std::filesystem::path& file, const Posterior& posterior, const Problem& problem,
          const SampleOptions& options, bool overwrite, bool with_pointwise = false);

/// Only the draws, so it needs no problem.
void save_csv(const std::filesystem::path& file, const Posterior& posterior, bool overwrite);

/// The same for a fit's estimates, and for its iterations. Both are CSV.
void check_csv_destination(const std::filesystem::path& file, bool overwrite);
void save(const std::filesystem::path& file, const Fit& fit, bool overwrite);
void save_trace(const std::filesystem::path& file, const Fit& fit, bool overwrite);

}  // namespace augspec
