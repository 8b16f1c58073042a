// What a `Problem` holds, and the stages that build it.
#pragma once

#include "augspec/problem.hpp"
#include "kernels/tables.hpp"

namespace augspec {

inline std::span<const float> entries_of(const Response& response, const Response::Run& run) {
  return std::span(response.values).subspan(run.offset, run.channels);
}

/// The part of one spectrum that is fitted.
struct Selection {
  Band band;
  BackgroundModel background;
  std::vector<int> channels;  ///< Indices into the observation's arrays, rising in energy.
  /// For an inferred background: where each group ends in `channels`.
  std::vector<int> group_ends;
};

/// Where each parameter gets its value. Slots number the free parameters, then the fixed ones.
struct ParameterMap {
  std::vector<FreeParameter> free;
  std::vector<kernels::Coordinate> coordinates;
  std::vector<int> owners;  ///< Each free parameter's component.
  std::vector<FixedParameter> fixed;
  std::vector<kernels::Lookup> lookups;              ///< By component; null for most.
  std::vector<std::vector<std::vector<int>>> slots;  ///< [spectrum][component][parameter].

  [[nodiscard]] int dimension() const { return static_cast<int>(free.size()); }
  /// The least and the most that a slot can hold, but for 1e-12 of an unbounded prior.
  [[nodiscard]] EnergyRange range(int slot) const;
  /// NaN for a free parameter, if `values` is empty.
  [[nodiscard]] double value(int slot, std::span<const double> values = {}) const;
};

struct ProblemData {
  std::vector<Observation> observations;
  Model model;
  std::vector<Selection> selections;
  ParameterMap parameters;
  kernels::Tables tables;
  std::vector<std::string> warnings;
  ProblemOptions options;
  EnergyRange energies;  ///< From the lowest used channel to the highest.
  /// For a smooth background: the same with a binned one, which can be integrated out.
  std::optional<Problem> binned_twin;
};

/// Picks the used channels, checks them, and groups the background.
Selection select_channels(const Observation& observation, const Band& band,
                          BackgroundModel background);

/// Whether each channel's background is inferred from an estimate and its error.
bool has_gaussian_errors(const Observation& observation, const Selection& selection);
std::string describe_background(const Observation& observation, const Selection& selection);

/// Where each group of a binned background ends, for `channels` in rising energy.
std::vector<int> group_background(const Background& background, std::span<const int> channels,
                                  int group_counts);

/// How the background enters a spectrum's used channels.
struct BackgroundShares {
  std::vector<double>
      weight;  ///< Expected counts for a unit of the group's rate or, without one, in all.
  std::vector<int> group;      ///< -1 for none.
  std::vector<double> counts;  ///< By group, in the background region.
};

BackgroundShares share_background(const Observation& observation, const Selection& selection);

/// Applies the settings and the defaults. Some defaults follow `span`, the energies in use.
ParameterMap map_parameters(const Model& model, int spectra, EnergyRange span,
                            std::vector<std::string>& warnings);

/// Gives each component its lookup. A table model's covers the observed `energies`.
void load_lookups(const Model& model, EnergyRange energies, ParameterMap& parameters);

/// The problem itself, or its binned twin.
const Problem& with_binned_background(const Problem& problem);

kernels::Tables build_tables(const ProblemData& problem);

}  // namespace augspec
