#include "src/ogip/area_uncertainty.hpp"

#include <algorithm>
#include <cmath>

#include "src/math/matrices.hpp"
#include "src/ogip/energy_grid.hpp"
#include "src/ogip/file_name.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int most_area_components = 200;
constexpr std::int64_t most_sampled_numbers = 100'000'000;
/// Of sampled areas, this many components are kept, but none under this share of the whole scatter.
constexpr int most_derived_components = 40;
constexpr double least_component_share = 0.01;

void select_with_column(FitsReader& file, const char* column) {
  for (const int hdu : file.tables()) {
    file.select(hdu);
    if (file.find_column(column)) {
      return;
    }
  }
  file.refuse_lack(
      fmt::format("holds no uncertainty of an effective area: it has no {} column.", column));
}

/// A column for each row of the table.
Matrix read_vectors(FitsReader& file, const char* name, const EnergyGrid& grid, std::int64_t most) {
  select_with_column(file, name);
  const FitsReader::Column column = file.column(name);
  if (file.rows() < 1 || file.rows() > most || file.cell_length(column, 0) != grid.size()) {
    refuse("{} needs 1 to {} rows of {}, each with a value for its {} energy bins.", file.name(),
           most, name, grid.size());
  }
  Matrix vectors(grid.size(), file.rows());
  for (std::int64_t row = 0; row < file.rows(); ++row) {
    file.read_cell(column, row, std::span(vectors.col(row).data(), grid.size()));
  }
  return vectors;
}

}  // namespace

AreaUncertainty read_area_uncertainty(const std::filesystem::path& name,
                                      const Observation& observation) {
  FitsReader file(find_twin(name).value_or(name));
  select_with_column(file, "BIAS");
  const EnergyGrid grid = read_energy_grid(file);
  if (observation.arf_file.empty() && observation.response->includes_area) {
    refuse("--arf-uncertainty adds to an ARF, and the area of {} is in its matrix.",
           quote(observation.file.string()));
  }
  if (!same_grid(grid, observation.response->energy_lo, observation.response->energy_hi)) {
    refuse(
        "{} has another energy grid ({} bins) than the response of {} ({} bins).\nGive a file that "
        "was made for it, or none for that spectrum.",
        file.name(), grid.size(), quote(observation.file.string()),
        observation.response->energy_lo.size());
  }
  const std::vector<double> stored_bias = file.read_column(file.column("BIAS"), max_energy_bins);
  Vector bias = Eigen::Map<const Vector>(stored_bias.data(), grid.size());
  std::string method;
  for (const int hdu : file.tables()) {
    file.select(hdu);
    method = method.empty() ? file.word("EMETHOD") : method;
  }
  Matrix shapes;
  if (choose(fmt::format("EMETHOD in {}", file.name()), method, {"PCA1DADD", "SIM1DADD"}) == 0) {
    shapes = read_vectors(file, "EIGENVEC", grid, most_area_components);
    const std::vector<double> sizes =
        file.read_column(file.column("EIGENVAL"), most_area_components);
    shapes.array().rowwise() *=
        Eigen::Map<const Eigen::RowVectorXd>(sizes.data(), shapes.cols()).array();
  } else if (Matrix samples =
                 read_vectors(file, "SIMCOMP", grid, most_sampled_numbers / grid.size());
             samples.allFinite()) {
    const Vector mean = samples.rowwise().mean();
    bias += mean;
    samples = (samples.colwise() - mean) / std::sqrt(static_cast<double>(samples.cols()));
    shapes = leading_directions(samples, most_derived_components,
                                least_component_share * samples.norm());
    shapes.array().rowwise() *= multiply(samples.transpose(), shapes).colwise().norm().array();
  }
  if (shapes.size() == 0 || !shapes.allFinite() || !bias.allFinite()) {
    refuse("{} has NaN or infinity in its components.\nMake the file again.", file.name());
  }
  const auto by_bin = [&](const Vector& stored) {
    std::vector<double> values(grid.size());
    for (int j = 0; j < grid.size(); ++j) {
      values[j] = stored[grid.row_of(j)];
    }
    return values;
  };
  AreaUncertainty uncertainty = {by_bin(bias), {}};
  for (Eigen::Index k = 0; k < shapes.cols(); ++k) {
    uncertainty.shapes.push_back(by_bin(shapes.col(k)));
  }
  return uncertainty;
}

}  // namespace augspec
