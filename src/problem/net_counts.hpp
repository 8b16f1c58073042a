// A spectrum as the Gaussian statistics take it: bins of counts less background, with variances.
#pragma once

#include "src/problem/problem_data.hpp"

namespace augspec {

struct NetCounts {
  double counts = 0, variance = 0;
};

/// Of the observation's channel `i`. Without STAT_ERR, a variance is the counts.
NetCounts net_counts(const Observation& observation, int i, bool subtracts_background);

/// By bin. One without a variance gets that of one count, as in XSPEC.
std::vector<NetCounts> net_bins(const Observation& observation, const Selection& selection);

/// Appends what the user should know of how the spectrum's errors are used.
void warn_of_errors(const Observation& observation, const Selection& selection,
                    std::vector<std::string>& warnings);

}  // namespace augspec
