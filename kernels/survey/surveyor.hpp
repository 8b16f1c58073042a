// What the host asks of a back end for a catalogue: take whole sources, and return their results.
#pragma once

#include <span>

#include "kernels/survey/room.hpp"
#include "kernels/tables.hpp"

namespace augspec::kernels::survey {

/// Some of a response's channels, as a dense matrix. The members are those of `Job`.
struct Instrument {
  std::vector<float> matrix;
  std::vector<Extent> extents;
  std::vector<int> coarse_bins;
  std::vector<float> coarse_shapes;
};

/// A model on an instrument's bins and on the fluxes' grid.
struct Plan {
  std::vector<Axis> axes;
  Tables model, flux_model;
  std::vector<FluxBand> flux_bands;
  std::vector<FluxSum> flux_sums;
  std::vector<float> flux_weights;
  std::vector<double> flux_units;  ///< By quantity: what its weights were divided by.
};

struct Packet {
  std::shared_ptr<const Instrument> instrument;
  std::shared_ptr<const Plan> plan;
  std::uint64_t key = 0;
  std::vector<float> area;
  float log_peak = 0;
  std::vector<Channel> channels;
  std::vector<int> merged_ends;
  std::vector<ChannelGroup> groups;
  std::vector<FieldNode> field;

  [[nodiscard]] std::size_t quantities() const {
    return plan->axes.size() + plan->flux_units.size();
  }
};

/// `size`, with space for this packet too.
inline RoomSize with_room_for(const RoomSize& size, const Packet& packet, const Goal& goal) {
  const auto count = [](const auto& items) { return static_cast<int>(items.size()); };
  const int flux_rows = count(packet.plan->flux_model.single.bins) + count(packet.plan->flux_sums);
  return {std::max({size.bins, count(packet.area), flux_rows}),
          std::max(size.channels, count(packet.channels)),
          std::max(size.merged, count(packet.merged_ends)),
          std::max(size.field_nodes, count(packet.field)),
          std::max(size.quantities, static_cast<int>(packet.quantities())),
          std::max(size.draws, goal.most_draws * chains)};
}

/// All but the verdict is meaningless unless that is `solved`.
struct Result {
  Outcome outcome = {};
  std::vector<Statistics> statistics;
  std::vector<float> kept;
};

class Surveyor {
 public:
  virtual ~Surveyor() = default;

  /// Each result depends on its packet and the goal alone. Throws `OutOfDeviceMemory` if fewer
  /// packets might fit.
  virtual std::vector<Result> solve(std::span<const Packet* const> packets, const Goal& goal) = 0;
};

/// `place` is as for `view_of`, and `place.shared` is called for what several packets may have.
template <class Place>
Spectra spectra_of(const Tables& tables, Place& place) {
  Spectra spectra = {place.shared(tables.terms),
                     place.shared(tables.factors),
                     place.shared(tables.single.bins),
                     place.shared(tables.single.component_tables),
                     place.shared(tables.fixed),
                     {},
                     static_cast<int>(tables.single.bins.size())};
  for (std::size_t k = 0; k < tables.held_lookups.size(); ++k) {
    spectra.lookups[k] = place.shared(*tables.held_lookups[k]);
  }
  return spectra;
}

/// The places for its results are left to the caller.
template <class Place>
Job job_of(const Packet& packet, const Goal& goal, Place& place) {
  const Instrument& instrument = *packet.instrument;
  const Plan& plan = *packet.plan;
  return {.key = packet.key,
          .goal = goal,
          .axes = {place.shared(plan.axes), static_cast<int>(plan.axes.size())},
          .model = spectra_of(plan.model, place),
          .matrix = place.shared(instrument.matrix),
          .extents = place.shared(instrument.extents),
          .coarse_bins = place.shared(instrument.coarse_bins),
          .coarse_shapes = place.shared(instrument.coarse_shapes),
          .flux_model = spectra_of(plan.flux_model, place),
          .flux_bands = {place.shared(plan.flux_bands), static_cast<int>(plan.flux_bands.size())},
          .flux_sums = place.shared(plan.flux_sums),
          .flux_weights = place.shared(plan.flux_weights),
          .fluxes = static_cast<int>(plan.flux_units.size()),
          .area = place(packet.area).data,
          .log_peak = packet.log_peak,
          .channels = place(packet.channels),
          .merged_ends = place(packet.merged_ends),
          .groups = place(packet.groups),
          .field = packet.field.empty() ? nullptr : place(packet.field).data};
}

}  // namespace augspec::kernels::survey
