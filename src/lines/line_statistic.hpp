// The test statistic of a line search: refit the continuum and the background, then take the
// largest likelihood ratio for a line anywhere in the range.
#pragma once

#include "augspec/lines.hpp"
#include "src/derived/channels.hpp"

namespace augspec {

/// The real counts and every replicate go through the same code, so its approximations cost the
/// p-value some power at most, and never its validity.
class LineStatistic {
 public:
  /// `continuum` is the posterior without a line.
  LineStatistic(const Problem& problem, const Channels& channels, const Posterior& continuum,
                EnergyRange range, double sigma);

  /// A sixth of the resolution apart.
  [[nodiscard]] const std::vector<double>& energies() const { return energies_; }
  /// Twice the log likelihood ratio at each of them.
  [[nodiscard]] std::vector<double> scan(const ChannelCounts& counts) const;

 private:
  struct Share {
    std::size_t channel;
    double counts;
  };

  [[nodiscard]] std::vector<double> refit(const ChannelCounts& counts) const;
  void add_profile(const Problem& problem, double energy, double sigma);

  const Channels& channels_;
  std::vector<double> energies_;
  std::vector<std::vector<Share>> profiles_;
  /// The continuum is log-linear about its best draw: its counts there, and the directions in which
  /// the parameters move their logarithms.
  std::vector<double> base_;
  std::vector<std::vector<double>> directions_;
};

}  // namespace augspec
