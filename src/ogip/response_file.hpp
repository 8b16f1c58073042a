// Reading redistribution matrices (RMF, RSP) and effective areas (ARF).
#pragma once

#include "augspec/observation.hpp"

namespace augspec {

/// A matrix whose rows sum to more than this, or an ARF that exceeds it, is an area in cm2.
/// Probabilities pass 1 only by rounding, or where a photon is counted twice.
inline constexpr double most_without_area = 1.5;

/// "a.rsp{2}" picks one of several matrices. Otherwise they must be the parts of one, and add up.
Response read_response(const std::filesystem::path& name);

/// Through `cache`, unless that is null.
std::shared_ptr<const Response> shared_response(const std::filesystem::path& file,
                                                ResponseCache* cache);

/// cm2 in each of the response's bins. `response_file` is named if the grids differ. Of a type II
/// ARF, the spectrum's `row` is taken unless the name picks another.
std::vector<double> read_area(const std::filesystem::path& name, const Response& response,
                              const std::filesystem::path& response_file, int row,
                              std::vector<std::string>& warnings);

/// Where each of the response's energy grids starts, then the number of bins.
std::vector<int> grid_starts(const Response& response);

}  // namespace augspec
