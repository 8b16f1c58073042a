// How a parameter is distributed over a catalogue's sources.
#pragma once

#include "augspec/sample.hpp"

namespace augspec {

struct PopulationOptions {
  enum Distribution { normal, histogram };

  std::string parameter;
  Distribution distribution = normal;  ///< Either is cut to the range of the sources' priors.
  bool logarithmic = false;            ///< It is that of log10 of the parameter.
  int bins = 12;                       ///< These two are for a histogram.
  double smoothness = 1;  ///< The prior's sd of the step in ln density from bin to bin.
  double ess = 1000;
};

/// A source's posterior with the population as its prior, in the parameter's own units.
struct ShrunkenSource {
  std::string id;
  double mean = 0, sd = 0, q05 = 0, median = 0, q95 = 0;
  double effective_draws = 0;  ///< Of its kept draws, under that prior.
};

struct PopulationResult {
  PopulationOptions options;
  /// Of `mean` and `sd`, or of each bin's share of the sources.
  Posterior posterior;
  std::vector<double> edges;  ///< Of a histogram's bins, or the two ends of a normal's range.
  std::vector<ShrunkenSource> sources;

  // For a plot, on an even grid: the density's quantiles, and the density of the sources' own
  // medians.
  std::vector<double> grid, q05, median, q95, of_medians;
};

/// `results` is what `batch` wrote with kept draws, or its file of draws. Each source's own prior
/// is divided out.
PopulationResult infer_population(const std::filesystem::path& results,
                                  const PopulationOptions& options, const RunOptions& run = {});

std::string to_table(const PopulationResult& result);
std::string to_json(const PopulationResult& result);
/// The shrunken sources, as CSV.
void save_sources(const std::filesystem::path& file, const PopulationResult& result,
                  bool overwrite);

}  // namespace augspec
