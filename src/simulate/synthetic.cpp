// The built-in instrument.
#include <cmath>

#include "augspec/simulate.hpp"
#include "src/math/special.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr double lowest_energy = 0.2;
constexpr double highest_energy = 10;
constexpr double shelf_share = 0.02;
constexpr int most_cells_a_side = 8192;

void fill_edges(int count, std::vector<double>& lo, std::vector<double>& hi) {
  for (int k = 0; k < count; ++k) {
    lo.push_back(std::lerp(lowest_energy, highest_energy, static_cast<double>(k) / count));
    hi.push_back(std::lerp(lowest_energy, highest_energy, static_cast<double>(k + 1) / count));
  }
}

/// A Gaussian core, and a shelf of partly collected photons over the 1.5 keV below it.
void add_column(int bin, Response& response) {
  const double energy = 0.5 * (response.energy_lo[bin] + response.energy_hi[bin]);
  const double sigma = 0.03 + 0.015 * std::sqrt(energy);
  const double shelf_start = energy - 1.5;
  Response::Run run = {bin, 0, 0, response.values.size()};
  for (int c = 0;
       c < std::ssize(response.channel_lo) && response.channel_lo[c] < energy + 5 * sigma; ++c) {
    const double lo = response.channel_lo[c];
    const double hi = response.channel_hi[c];
    if (hi <= shelf_start) {
      run.first_channel = c + 1;
      continue;
    }
    const double core = normal_cdf((hi - energy) / sigma) - normal_cdf((lo - energy) / sigma);
    const double shelf =
        std::max(std::min(hi, energy) - std::max(lo, shelf_start), 0.0) / (energy - shelf_start);
    response.values.push_back(static_cast<float>(std::lerp(core, shelf, shelf_share)));
    ++run.channels;
  }
  response.runs.push_back(run);
}

/// A mirror with an edge near 2 keV, behind a filter.
double effective_area(double energy) {
  return 700 * std::exp(-std::pow(0.45 / energy, 2) - std::pow(energy / 6, 2)) *
         (energy > 2.1 ? 0.75 : 1);
}

}  // namespace

Observation synthetic_observation(int channels, int energy_bins) {
  if (std::min(channels, energy_bins) < 1 || std::max(channels, energy_bins) > most_cells_a_side) {
    refuse("the synthetic instrument takes from 1 to {} channels and bins.", most_cells_a_side);
  }
  Response response;
  fill_edges(energy_bins, response.energy_lo, response.energy_hi);
  fill_edges(channels, response.channel_lo, response.channel_hi);
  Observation observation;
  for (int bin = 0; bin < energy_bins; ++bin) {
    add_column(bin, response);
    observation.area.push_back(
        effective_area(0.5 * (response.energy_lo[bin] + response.energy_hi[bin])));
  }
  observation.response = std::make_shared<Response>(std::move(response));
  observation.object = "simulated";
  observation.telescope = "AUGSPEC";
  observation.instrument = "SYNTHETIC";
  observation.exposure = 50'000;
  for (int c = 0; c < channels; ++c) {
    observation.channel.push_back(c + 1);
    observation.response_channel.push_back(c);
  }
  observation.counts.assign(channels, 0);
  observation.area_scale.assign(channels, 1);
  observation.good.assign(channels, true);
  // About a thousand counts, in a region ten times the source's.
  observation.background = {std::vector<double>(channels, std::ceil(1024.0 / channels)),
                            std::vector<double>(channels, 0.1)};
  return observation;
}

}  // namespace augspec
