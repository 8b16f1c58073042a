// All the used channels of a problem in one list, for work on the host that needs those without
// counts too: replicates, pointwise likelihoods and plots.
#pragma once

#include "kernels/random/philox.hpp"
#include "src/problem/problem_data.hpp"

namespace augspec {

class ChannelFold;

/// Counts in the source region by channel, and in the background region by group.
struct ChannelCounts {
  std::vector<double> source, background;
};

/// One spectrum after another, each rising in energy. A smooth background is taken as binned here.
/// A spectrum with a Gaussian statistic has its net counts, and a modelled background is part of
/// the source.
class Channels {
 public:
  explicit Channels(const Problem& problem, bool with_modelled_background = true);

  [[nodiscard]] std::size_t size() const { return group_.size(); }
  [[nodiscard]] const ChannelCounts& observed() const { return observed_; }
  /// Of a Gaussian channel, as its share of its bin's; 0 for a Poisson one.
  [[nodiscard]] double variance(std::size_t channel) const { return variance_[channel]; }
  /// Null if the kernels can fold the problem.
  [[nodiscard]] const ChannelFold* general_fold() const { return fold_.get(); }

  /// The counts expected from `terms`, or from the whole model.
  [[nodiscard]] std::vector<double> source(std::span<const double> values) const;
  [[nodiscard]] std::vector<double> source(std::span<const double> values,
                                           std::span<const Model::Term> terms) const;
  [[nodiscard]] double background(std::size_t channel, std::span<const double> rates) const {
    return weight_[channel] * (group_[channel] < 0 ? 1 : rates[group_[channel]]);
  }

  /// The source plus the background.
  [[nodiscard]] std::vector<double> expected(std::vector<double> source,
                                             std::span<const double> rates) const;

  /// Near their mean, given the source and the counts: the peak of their logarithms.
  [[nodiscard]] std::vector<double> fit_rates(const ChannelCounts& counts,
                                              std::span<const double> source) const;
  /// Adds to `sums`, which is [range][replicate], the background in each range of channels. Its
  /// rates are quick draws about their `means`, as if the split of the counts were known.
  void add_backgrounds(std::span<const double> means, std::span<const int> range_of,
                       kernels::Purpose purpose, std::size_t replicates,
                       std::span<double> sums) const;
  /// A draw of the rates given the source and the observed counts, by a short run of Gibbs steps.
  [[nodiscard]] std::vector<double> draw_rates(std::span<const double> source,
                                               kernels::Purpose purpose) const;
  [[nodiscard]] ChannelCounts replicate(std::span<const double> source,
                                        std::span<const double> rates,
                                        kernels::Purpose purpose) const;

 private:
  Problem problem_;
  ChannelCounts observed_;
  std::shared_ptr<const ChannelFold> fold_;
  std::vector<double> weight_, variance_;
  std::vector<double> leak_;  ///< By group: the sum of its weights.
  std::vector<int> group_;
};

}  // namespace augspec
