// One parameter's kept draws for all the sources of a catalogue, with their priors divided out.
#pragma once

#include <cmath>

#include "augspec/population.hpp"

namespace augspec {

struct KeptDraws {
  std::vector<std::string> ids;
  std::size_t each = 0;  ///< Draws for a source.
  // [source][draw]. The weights are one over the prior's density in the same scale as the values.
  std::vector<double> values;
  std::vector<float> weights;
  EnergyRange range = {HUGE_VAL, -HUGE_VAL};  ///< That the priors cover.
  std::vector<std::string> warnings;
};

KeptDraws read_kept_draws(const std::filesystem::path& results, const PopulationOptions& options);

}  // namespace augspec
