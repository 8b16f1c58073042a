// Reading an effective area (ARF), of type I or II, onto a response's energy grids.
#include <algorithm>
#include <cmath>

#include "src/ogip/energy_grid.hpp"
#include "src/ogip/file_name.hpp"
#include "src/ogip/response_file.hpp"
#include "src/ogip/units.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

/// The mean of `values`, given on `grid`, from lo to hi.
double mean_over(const EnergyGrid& grid, std::span<const double> values, double lo, double hi) {
  double sum = 0;
  for (auto j = std::ranges::upper_bound(grid.hi, lo) - grid.hi.begin();
       j < grid.size() && grid.lo[j] < hi; ++j) {
    sum += values[j] * (std::min(hi, grid.hi[j]) - std::max(lo, grid.lo[j]));
  }
  return hi > lo ? sum / (hi - lo) : 0;
}

/// Selects the area's extension. Returns its row, from 0, if each row holds a whole area.
std::optional<std::int64_t> select_area(FitsReader& file, int number, int spectrum_row) {
  std::vector<int> areas;
  std::ranges::copy_if(file.tables(), std::back_inserter(areas), [&](int hdu) {
    file.select(hdu);
    return file.find_column("SPECRESP").has_value();
  });
  if (areas.empty()) {
    file.refuse_lack(
        "is not an ARF: it has no SPECRESP column.\nGive an ARF with --arf, or --arf none.");
  }
  const auto in_rows = [&] {
    return file.rows() > 0 && file.cell_length(file.column("SPECRESP"), 0) > 1;
  };
  file.select(areas.front());
  const bool type_two = areas.size() == 1 && in_rows();
  const std::int64_t count = type_two ? file.rows() : std::ssize(areas);
  number = number == 0 && type_two && count > 1 ? spectrum_row : number;
  if (number == 0 && count > 1) {
    refuse("{} holds {} effective areas.\nPick one by its number, as in --arf 'a.arf{{2}}'.",
           file.name(), count);
  }
  if (type_two && number > count) {
    refuse("{} has no effective area {}: it holds {}.\nThey count from 1.", file.name(), number,
           count);
  }
  if (type_two) {
    return std::max(number, 1) - 1;
  }
  file.select(number == 0 ? areas.front() : pick_extension(file, areas, number, "effective area"));
  return file.rows() == 1 ? std::optional<std::int64_t>(0) : std::nullopt;
}

}  // namespace

std::vector<double> read_area(const std::filesystem::path& name, const Response& response,
                              const std::filesystem::path& response_file, int row,
                              std::vector<std::string>& warnings) {
  const PickedFile picked = split_pick(name);
  FitsReader file(picked.file);
  const std::optional<std::int64_t> own_row = select_area(file, picked.number, row);
  const EnergyGrid grid = read_energy_grid(file, own_row);
  const auto column = file.column("SPECRESP");
  const std::optional<double> unit = area_factor(file, column);
  if (!unit && !file.unit(column).empty()) {
    warnings.push_back(fmt::format("{} gives SPECRESP in {}, which is read as cm2.", file.name(),
                                   quote(file.unit(column))));
  }
  const std::vector<double> stored = read_by_bin(file, column, own_row);
  if (std::ssize(stored) != grid.size()) {
    refuse("{} has {} values of SPECRESP for {} energy bins.\nMake the ARF again.", file.name(),
           stored.size(), grid.size());
  }
  std::vector<double> values(stored.size());
  for (int j = 0; j < grid.size(); ++j) {
    if (!std::isfinite(stored[grid.row_of(j)])) {
      refuse("{} has NaN or infinity in row {} of SPECRESP.\nMake the ARF again.", file.name(),
             grid.row_of(j) + 1);
    }
    values[j] = std::max(stored[grid.row_of(j)], 0.0) * unit.value_or(1);
  }

  // One of the response's grids must be the ARF's. Any coarser one takes the ARF's mean.
  std::vector<double> area;
  bool matched = false;
  const std::vector<int> starts = grid_starts(response);
  for (std::size_t g = 0; g + 1 < starts.size(); ++g) {
    const auto lo = std::span(response.energy_lo).subspan(starts[g], starts[g + 1] - starts[g]);
    const auto hi = std::span(response.energy_hi).subspan(starts[g], lo.size());
    const bool same = same_grid(grid, lo, hi);
    matched = matched || same;
    for (std::size_t j = 0; j < lo.size(); ++j) {
      area.push_back(same ? values[j] : mean_over(grid, values, lo[j], hi[j]));
    }
  }
  if (!matched) {
    refuse(
        "the ARF {} has another energy grid ({} bins, {:g}-{:g} keV) than the matrix {} ({} bins, "
        "{:g}-{:g} keV).\nGive a pair that were made together, with --arf and --rmf.",
        file.name(), grid.size(), grid.lo.front(), grid.hi.back(), quote(response_file.string()),
        starts[1], response.energy_lo.front(), response.energy_hi[starts[1] - 1]);
  }
  return area;
}

}  // namespace augspec
