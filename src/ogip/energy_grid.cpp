#include "src/ogip/energy_grid.hpp"

#include <algorithm>
#include <cmath>

#include "augspec/observation.hpp"
#include "src/ogip/units.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// A column without a unit takes its partner's.
std::vector<double> read_kev(const FitsReader& file, const std::string& name,
                             const std::string& partner, std::optional<std::int64_t> row) {
  const FitsReader::Column column = file.column(name);
  const double factor =
      energy_factor(file, column).value_or(energy_factor(file, file.column(partner)).value_or(1));
  std::vector<double> energies = read_by_bin(file, column, row);
  for (double& energy : energies) {
    energy *= factor;
  }
  return energies;
}

}  // namespace

std::vector<double> read_by_bin(const FitsReader& file, const FitsReader::Column& column,
                                std::optional<std::int64_t> row) {
  if (!row) {
    return file.read_column(column, max_energy_bins);
  }
  if (file.cell_length(column, *row) > max_energy_bins) {
    refuse("{} has more than the limit of {} energy bins.", file.name(), max_energy_bins);
  }
  std::vector<double> values(file.cell_length(column, *row));
  file.read_cell(column, *row, values);
  return values;
}

bool same_grid(const EnergyGrid& grid, std::span<const double> lo, std::span<const double> hi) {
  if (grid.lo.size() != lo.size()) {
    return false;
  }
  for (std::size_t j = 0; j < lo.size(); ++j) {
    const double slack = 2e-6 * hi[j] + 0.02 * (hi[j] - lo[j]);
    if (std::abs(grid.hi[j] - hi[j]) > slack || (j > 0 && std::abs(grid.lo[j] - lo[j]) > slack)) {
      return false;
    }
  }
  return true;
}

EnergyGrid read_edges(const FitsReader& file, const std::string& lo, const std::string& hi,
                      std::optional<std::int64_t> row) {
  EnergyGrid grid = {read_kev(file, lo, hi, row), read_kev(file, hi, lo, row)};
  if (grid.lo.empty() || grid.lo.size() != grid.hi.size()) {
    refuse("{} has no rows of {}, or not as many as of {}.\nMake the file again.", file.name(), lo,
           hi);
  }
  for (int k = 0; k < grid.size(); ++k) {
    if (grid.lo[k] > grid.hi[k]) {
      std::swap(grid.lo[k], grid.hi[k]);
    }
  }
  return grid;
}

EnergyGrid read_energy_grid(const FitsReader& file, std::optional<std::int64_t> row) {
  EnergyGrid grid = read_edges(file, "ENERG_LO", "ENERG_HI", row);
  grid.reversed = grid.hi.front() > grid.hi.back();
  if (grid.reversed) {
    std::ranges::reverse(grid.lo);
    std::ranges::reverse(grid.hi);
  }
  for (int j = 0; j < grid.size(); ++j) {
    if (!(grid.lo[j] >= 0 && grid.hi[j] < 1e15) || (j > 0 && grid.lo[j] < grid.lo[j - 1])) {
      refuse(
          "{} has the energy bin {:g}-{:g} keV in row {}, which is invalid or out of order.\n"
          "Make the file again.",
          file.name(), grid.lo[j], grid.hi[j], grid.row_of(j) + 1);
    }
  }
  return grid;
}

}  // namespace augspec
