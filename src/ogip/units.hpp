// The units of OGIP columns. Each function gives the factor from the column's unit to ours.
#pragma once

#include "src/ogip/fits_reader.hpp"

namespace augspec {

/// To keV. Absent if the column states no unit.
std::optional<double> energy_factor(const FitsReader& file, const FitsReader::Column& column);

/// To seconds, which are assumed if the column states no unit.
double time_factor(const FitsReader& file, const FitsReader::Column& column);

/// To cm2. Absent if the unit is not one of area.
std::optional<double> area_factor(const FitsReader& file, const FitsReader::Column& column);

/// To counts, which takes the exposure for a rate. Absent if the unit is neither of counts nor of a
/// rate. Refuses a flux or a density.
std::optional<double> counts_factor(const FitsReader& file, const FitsReader::Column& column,
                                    double exposure);

}  // namespace augspec
