#include "src/problem/coarsen.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/cpu/host_loops.hpp"
#include "src/model/catalogue.hpp"
#include "src/problem/merging.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {
namespace {

// The widest merged ranges, as shares of their energy and of the resolution there.
constexpr double widest_bin = 0.05;
constexpr double widest_channel = 0.08;
constexpr double share_of_resolution = 0.45;

/// Fills in the merged channels, and returns the one that each used channel went to.
std::vector<int> merge_alike_channels(const Observation& fine, const Selection& selection,
                                      const Merger& merger, Observation& coarse,
                                      Response& response) {
  std::vector<int> merged;
  Background background;
  std::vector<double> weights;
  const std::vector<int> ends = merger.ends(fine, selection.channels);
  for (const int i : selection.channels) {
    if (merged.empty() || std::ssize(merged) == ends[merged.back()]) {
      response.channel_lo.push_back(fine.energy_lo(i));
      coarse.channel.push_back(fine.channel[i]);
      coarse.response_channel.push_back(static_cast<int>(coarse.counts.size()));
      for (auto* sums : {&response.channel_hi, &coarse.counts, &background.counts,
                         &background.scale, &weights}) {
        sums->push_back(0);
      }
    }
    merged.push_back(coarse.response_channel.back());
    response.channel_hi.back() = fine.energy_hi(i);
    coarse.counts.back() += fine.counts[i];
    if (selection.background.kind != BackgroundModel::none) {
      const double weight = std::abs(fine.background->counts[i]) + 1e-6;
      background.counts.back() += fine.background->counts[i];
      if (!fine.background->errors.empty()) {
        background.errors.resize(background.counts.size());
        background.errors.back() = std::hypot(background.errors.back(), fine.background->errors[i]);
      }
      background.scale.back() += weight * fine.background->scale[i];
      weights.back() += weight;
    }
  }
  coarse.area_scale.assign(coarse.counts.size(), 1);
  coarse.good.assign(coarse.counts.size(), true);
  if (selection.background.kind != BackgroundModel::none) {
    std::ranges::transform(background.scale, weights, background.scale.begin(), std::divides());
    coarse.background = std::move(background);
  }
  return merged;
}

/// Completes `coarse` with a response to its channels, into which `merged` sorts the used ones. A
/// merged bin's column is the mean of its bins' columns, areas included, for a flat spectrum.
Observation merge_bins(const Observation& fine, const Selection& selection,
                       std::span<const int> merged, const Merger& merger, Observation coarse,
                       Response response) {
  const Response& from = *fine.response;
  std::vector<float> column(from.channel_lo.size());
  auto run = from.runs.begin();
  const auto bin = [&](int j) { return EnergyRange{from.energy_lo[j], from.energy_hi[j]}; };
  for (int first = 0; const int end : merger.ends(static_cast<int>(from.energy_lo.size()), bin)) {
    const double width = from.energy_hi[end - 1] - from.energy_lo[first];
    for (; run != from.runs.end() && run->bin < end; ++run) {
      const double share =
          width > 0 ? (from.energy_hi[run->bin] - from.energy_lo[run->bin]) / width : 0;
      const auto weight = static_cast<float>(fine.area[run->bin] * share);
      kernels::add_multiple(column.data() + run->first_channel, weight, entries_of(from, *run));
    }
    const std::size_t offset = response.values.size();
    response.runs.push_back(
        {static_cast<int>(response.energy_lo.size()), 0, merged.back() + 1, offset});
    response.energy_lo.push_back(from.energy_lo[first]);
    response.energy_hi.push_back(from.energy_hi[end - 1]);
    response.values.resize(offset + merged.back() + 1);
    for (std::size_t k = 0; k < merged.size(); ++k) {
      const int i = selection.channels[k];
      response.values[offset + merged[k]] +=
          column[fine.response_channel[i]] * static_cast<float>(fine.area_scale[i]);
    }
    std::ranges::fill(column, 0);
    first = end;
  }
  coarse.file = fine.file;
  coarse.exposure = fine.exposure;
  coarse.area.assign(response.energy_lo.size(), 1);
  coarse.response = std::make_shared<Response>(std::move(response));
  return coarse;
}

}  // namespace

Problem merge_channels(const Problem& problem, std::span<const std::vector<int>> ranges) {
  // Merging bins errs by up to 0.3% of a range's counts, which must stay below their noise.
  const double widest =
      problem.total_counts() < 2e4 && !has_moving_features(problem) ? widest_bin / 2 : 0;
  const ProblemData& fine = problem.data();
  ProblemData data = {{}, fine.model, {}, fine.parameters, {}, {}};
  for (std::size_t s = 0; s < fine.observations.size(); ++s) {
    const int count = ranges[s].back() + 1;
    // One count in each gives it a row, and a background lets that row be out of the source's
    // reach.
    Observation coarse = {.channel = std::vector<int>(count),
                          .response_channel = std::vector<int>(count),
                          .counts = std::vector<double>(count, 1)};
    std::iota(coarse.response_channel.begin(), coarse.response_channel.end(), 0);
    coarse.area_scale = coarse.counts;
    coarse.background = {coarse.counts, coarse.counts};
    data.selections.push_back({{}, {BackgroundModel::fixed}, coarse.response_channel});
    data.observations.push_back(
        merge_bins(fine.observations[s], fine.selections[s], ranges[s], Merger({widest}), coarse,
                   {.channel_lo = coarse.counts, .channel_hi = coarse.counts}));
  }
  data.tables = build_tables(data);
  return Problem(std::move(data));
}

std::vector<int> feature_parameters(const Problem& problem) {
  std::vector<int> slots;
  const ParameterMap& parameters = problem.data().parameters;
  for (const auto& spectrum : parameters.slots) {
    for (std::size_t c = 0; c < spectrum.size(); ++c) {
      const auto& info = component_info(problem.model().components()[c]);
      for (int p = 0; p < info.argument_count(); ++p) {
        if (spectrum[c][p] < parameters.dimension() && info.parameter(p).places_feature) {
          slots.push_back(spectrum[c][p]);
        }
      }
    }
  }
  return slots;
}

bool has_moving_features(const Problem& problem) {
  return !feature_parameters(problem).empty();
}

Problem coarsen(const Problem& problem) {
  // Past this the merged matrix, which is stored whole, would be larger than the problem's own.
  constexpr double most_cells = 1.6e7;
  const ProblemData& fine = problem.data();
  const bool features = has_moving_features(problem);
  const double widest = !features && problem.total_counts() < 5000 ? 2 * widest_bin : widest_bin;
  ProblemData data = {{}, fine.model, {}, fine.parameters, {}, {}};
  for (std::size_t s = 0; s < fine.observations.size(); ++s) {
    const Observation& observation = fine.observations[s];
    if (features && static_cast<double>(fine.selections[s].channels.size()) *
                            static_cast<double>(observation.area.size()) >
                        most_cells) {
      return problem;
    }
    const double of_resolution = features ? share_of_resolution : HUGE_VAL;
    Observation coarse;
    Response response;
    const std::vector<int> merged = merge_alike_channels(
        observation, fine.selections[s], {{widest_channel, of_resolution}, *observation.response},
        coarse, response);
    data.observations.push_back(merge_bins(observation, fine.selections[s], merged,
                                           {{widest, of_resolution}, *observation.response}, coarse,
                                           response));
    data.selections.push_back(
        select_channels(data.observations.back(), {}, fine.selections[s].background));
  }
  data.tables = build_tables(data);
  return Problem(std::move(data));
}

}  // namespace augspec
