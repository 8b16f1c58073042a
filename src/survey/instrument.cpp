#include "src/survey/instrument.hpp"

#include <algorithm>

#include "src/ogip/response_file.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {
namespace {

using kernels::survey::coarse_nodes;
using kernels::survey::Instrument;

/// EPIC-pn's is 4e6 over its usual band. A grating's or a calorimeter's is mostly zeros.
constexpr double most_dense_entries = 8e6;
constexpr int most_survey_bins = 4096;

/// Spreads the nodes evenly in log E, as far as the grid allows, over the bins from `first` to
/// `last`. Between them the photons for each unit of log E are taken to be linear in log E.
void add_coarse_shapes(const Response& response, int first, int last, Instrument& instrument) {
  const auto bins = static_cast<int>(response.energy_lo.size());
  const auto middle = [&](int j) {
    return std::log(0.5 * (response.energy_lo[j] + response.energy_hi[j]));
  };
  const auto width = [&](int j) {
    return (response.energy_hi[j] - response.energy_lo[j]) /
           (response.energy_hi[j] + response.energy_lo[j]);
  };
  std::vector<int>& nodes = instrument.coarse_bins = {first};
  for (int left = coarse_nodes - 1; left > 0; --left) {
    const double wanted = std::lerp(middle(nodes.back()), middle(last), 1.0 / left);
    int j = nodes.back() + 1;
    while (j < last + 1 - left && middle(j) < wanted) {
      ++j;
    }
    nodes.push_back(j);
  }
  instrument.coarse_shapes.resize(kernels::survey::padded(bins) * kernels::survey::coarse_stride);
  for (int j = 0, k = 0; j < bins; ++j) {
    k += k + 2 < coarse_nodes && j >= nodes[k + 1] ? 1 : 0;
    const double share = std::clamp(
        (middle(j) - middle(nodes[k])) / (middle(nodes[k + 1]) - middle(nodes[k])), 0.0, 1.0);
    float* shapes = &instrument.coarse_shapes[j * kernels::survey::coarse_stride + k];
    shapes[0] = static_cast<float>((1 - share) * width(j) / width(nodes[k]));
    shapes[1] = static_cast<float>(share * width(j) / width(nodes[k + 1]));
  }
}

}  // namespace

std::shared_ptr<const Instrument> make_survey_instrument(const Response& response, int first,
                                                         int end) {
  // The warm-up's nodes span the bins that reach the channels this well, against the best.
  constexpr float least_reach = 0.02F;
  const auto bins = static_cast<int>(response.energy_lo.size());
  const std::size_t stride = kernels::survey::padded(bins);
  if (bins > most_survey_bins || static_cast<double>(stride) * (end - first) > most_dense_entries ||
      grid_starts(response).size() != 2 ||
      !std::ranges::equal(response.energy_lo, response.energy_hi, std::less())) {
    return nullptr;
  }
  Instrument instrument = {std::vector<float>(stride * (end - first)),
                           std::vector<kernels::survey::Extent>(end - first, {bins, 0})};
  std::vector<float> reach(bins);
  for (const Response::Run& run : response.runs) {
    const auto entries = entries_of(response, run);
    const int stop = std::min(run.first_channel + run.channels, end);
    for (int channel = std::max(run.first_channel, first); channel < stop; ++channel) {
      if (const float entry = entries[channel - run.first_channel]; entry > 0) {
        instrument.matrix[(channel - first) * stride + run.bin] += entry;
        kernels::survey::Extent& extent = instrument.extents[channel - first];
        extent = {std::min(extent.first, run.bin), run.bin + 1};
        reach[run.bin] += entry;
      }
    }
  }
  const auto reaches = [least = least_reach * std::ranges::max(reach)](float own) {
    return own > least;
  };
  const auto lowest = static_cast<int>(std::ranges::find_if(reach, reaches) - reach.begin());
  const auto highest =
      static_cast<int>(reach.rend() - std::find_if(reach.rbegin(), reach.rend(), reaches)) - 1;
  if (highest - lowest < 2 * coarse_nodes) {
    return nullptr;
  }
  add_coarse_shapes(response, lowest, highest, instrument);
  return std::make_shared<const Instrument>(std::move(instrument));
}

}  // namespace augspec
