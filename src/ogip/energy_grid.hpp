// Energy columns of OGIP tables, in keV.
#pragma once

#include "src/ogip/fits_reader.hpp"

namespace augspec {

struct EnergyGrid {
  std::vector<double> lo, hi;
  bool reversed = false;  ///< The file's rows run the other way.

  [[nodiscard]] int size() const { return static_cast<int>(lo.size()); }
  [[nodiscard]] int row_of(int bin) const { return reversed ? size() - 1 - bin : bin; }
};

/// The two columns, with lo <= hi in each row.
EnergyGrid read_edges(const FitsReader& file, const std::string& lo, const std::string& hi,
                      std::optional<std::int64_t> row = {});

/// ENERG_LO and ENERG_HI, checked and in rising order.
EnergyGrid read_energy_grid(const FitsReader& file, std::optional<std::int64_t> row = {});

/// A value for each bin: from a column of the table or, in a type II file, from one `row` of it.
std::vector<double> read_by_bin(const FitsReader& file, const FitsReader::Column& column,
                                std::optional<std::int64_t> row);

/// Whether two grids agree up to the rounding of their edges. Missions differ in what they put
/// for a first edge of zero, so that one is not compared.
bool same_grid(const EnergyGrid& grid, std::span<const double> lo, std::span<const double> hi);

}  // namespace augspec
