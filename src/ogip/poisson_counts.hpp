// Telling Poisson counts from estimates with Gaussian errors.
#pragma once

#include "src/ogip/spectrum_file.hpp"

namespace augspec {

/// How a file stores and describes its values.
struct StoredCounts {
  bool said_poisson = false;  ///< POISSERR is true.
  bool whole_type = false;
  bool rates = false;
};

/// Sets `poisson` from POISSERR, STAT_ERR and the values together. Poisson counts are rounded, and
/// they lose errors that POISSERR disowns. `name` is the file's, for a warning.
void judge_counts(const StoredCounts& stored, const std::string& name, SpectrumTable& table);

/// The factor by which whole Poisson counts were scaled, if the values and their errors show one.
std::optional<double> find_quantum(const SpectrumTable& table);

}  // namespace augspec
