// The probability of a spectrum's data, given the counts that the model expects in each row.
#pragma once

#include <memory>
#include <span>
#include <variant>
#include <vector>

namespace augspec {

/// What becomes of the rates of a background that is inferred in groups.
enum class Rates {
  integrated,  ///< Over their posterior from the background region alone.
  profiled,    ///< Set to their best values, with that region's counts in the likelihood.
};

struct Score {
  double log_likelihood = 0;
  double cstat = 0, chi2 = 0;
};

/// A line changes few rows, so sums are kept by stretches of this many: short beside a grating's
/// rows, and long enough to fill vectors.
inline constexpr int stretch_rows = 64;
/// For each stretch, whether any of its rows may have changed.
using Touched = std::vector<char>;

struct PoissonData {
  /// Rows that share a background rate.
  struct Group {
    int first_row, end_row;
    double counts;  ///< In the background region.
    double
        leak;  ///< The counts that a unit rate gives in the source region, empty channels included.
  };

  // By row. All channels without counts share the last, since only their sum matters.
  std::vector<double> counts;
  std::vector<double> background;  ///< For a unit rate or, outside the groups, in all.
  std::vector<Group> groups;
  double known_background = 0;  ///< In all the channels outside the groups.
};

class PoissonStatistic {
 public:
  PoissonStatistic(PoissonData data, Rates rates);

  /// `touched` tells where `source` differs from the last one. More may be marked in it.
  Score evaluate(std::span<const double> source, Touched& touched);
  /// These two concern the last evaluation. The first gives the log-likelihood's slope by each row.
  void slopes(std::span<double> by_row) const;
  /// Turns a change of the rows into a vector whose squared length is its Fisher information.
  void whiten(std::span<double> change) const;

  /// How much each row counts toward the brightness, and the data's brightness.
  [[nodiscard]] std::pair<std::vector<double>, double> brightness() const;

 private:
  /// A group at its best rate, with the second and third derivatives by the rate's logarithm.
  struct Peak {
    double rate = 1, curvature = 1, skew = 0;
    double log_likelihood = 0, half_cstat = 0;  ///< What it adds to those of its rows.
  };

  void find_peak(const PoissonData::Group& group, std::span<const double> source, Peak& peak) const;
  void refit_rates(std::span<const double> source, Touched& touched);

  std::shared_ptr<const PoissonData> data_;
  Rates rates_;
  double saturated_ = 0, total_ = 0;
  std::vector<double> inverse_counts_, backgrounds_, means_;
  std::vector<double> seen_;          ///< The source to which the rates were fitted.
  std::vector<double> stretch_sums_;  ///< What each stretch adds to half the C statistic.
  std::vector<Peak> peaks_;
};

class GaussianStatistic {
 public:
  GaussianStatistic(std::vector<double> counts, std::span<const double> variances);

  Score evaluate(std::span<const double> source, const Touched& touched);
  void slopes(std::span<double> by_row) const;
  void whiten(std::span<double> change) const;
  [[nodiscard]] std::pair<std::vector<double>, double> brightness() const;

 private:
  std::vector<double> counts_, inverse_errors_, residuals_;
  double log_normaliser_ = 0;
};

using AnyStatistic = std::variant<PoissonStatistic, GaussianStatistic>;

}  // namespace augspec
