// What a `Problem` holds, and the stages that build it.
#pragma once

#include "augspec/problem.hpp"
#include "src/model/parameter_map.hpp"
#include "src/ogip/area_uncertainty.hpp"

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
  Statistic statistic = Statistic::poisson;
  std::vector<int> bin_ends =
      {};  ///< For the Gaussian statistics: where each bin ends in `channels`.
  bool modelled_background = false;

  [[nodiscard]] bool is_gaussian() const { return statistic != Statistic::poisson; }
};

/// A spectrum's uncertain area. Its shapes go with the parameters of the component "arf", from
/// `first` on.
struct UncertainArea {
  std::shared_ptr<const AreaUncertainty> uncertainty;
  int first = 0;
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
  std::vector<UncertainArea> areas = {};  ///< By spectrum; empty if all are known.
  /// What the kernels' sum of products cannot express, such as "pile-up". If there is anything,
  /// `tables` is empty, and the general path does the work.
  std::string beyond_kernels = {};
};

/// The first stage of a `Problem`: all but its lookups and tables, which take most of the time.
ProblemData outline_problem(std::vector<Observation> observations, const Model& model,
                            const ProblemOptions& options);
/// Loads the lookups that the kernels' components need over the outline's energies.
void load_lookups(ProblemData& outline);
/// The second stage.
Problem complete_problem(ProblemData outline);

/// In the used channels of all spectra.
double total_counts(const ProblemData& problem);

/// Picks the used channels, checks them, and groups the background.
Selection select_channels(const Observation& observation, const Band& band,
                          BackgroundModel background, Statistic statistic = Statistic::automatic,
                          bool modelled_background = false);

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

/// Why the kernels cannot fold this model; empty if they can.
std::string model_beyond_kernels(const ProblemData& problem);

/// Refuses a problem that only the general path can take. `what` is the algorithm or the command.
void require_kernels(const Problem& problem, std::string_view what);

/// The problem itself, or its binned twin.
const Problem& with_binned_background(const Problem& problem);

kernels::Tables build_tables(const ProblemData& problem);

}  // namespace augspec
