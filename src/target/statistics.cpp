#include "src/target/statistics.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <utility>

#include "kernels/cpu/host_loops.hpp"
#include "src/math/special.hpp"
#include "src/problem/best_scale.hpp"

namespace augspec {
namespace {

/// Stands in for a mean of zero, and leaves room for its inverse square.
constexpr double least_mean = 1e-100;
/// The peak's curvature is taken before the last of Newton's steps, and so is in error by as much.
constexpr double rate_tolerance = 1e-9;

Eigen::Map<const Eigen::ArrayXd> head(std::span<const double> values, std::size_t count) {
  return {values.data(), static_cast<Eigen::Index>(count)};
}

Eigen::Map<Eigen::ArrayXd> writable(std::span<double> values, std::size_t count) {
  return {values.data(), static_cast<Eigen::Index>(count)};
}

/// The log probability of a Poisson count whose mean is the count itself.
double saturated_term(double n) {
  return n > 0 ? n * std::log(n) - n - log_gamma(n + 1) : 0;
}

}  // namespace

PoissonStatistic::PoissonStatistic(PoissonData data, Rates rates)
    : data_(std::make_shared<const PoissonData>(std::move(data))),
      rates_(rates),
      backgrounds_(data_->background),
      means_(backgrounds_.size()),
      seen_(backgrounds_.size(), NAN),
      stretch_sums_((backgrounds_.size() + stretch_rows - 1) / stretch_rows),
      peaks_(data_->groups.size()) {
  for (const double counts : data_->counts) {
    saturated_ += saturated_term(counts);
    total_ += counts;
    inverse_counts_.push_back(1 / std::max(counts, 1.0));
  }
  for (std::size_t g = 0; g < peaks_.size(); ++g) {
    const PoissonData::Group& group = data_->groups[g];
    saturated_ += saturated_term(group.counts);
    if (group.first_row == group.end_row) {
      find_peak(group, {}, peaks_[g]);  // without counts, it is the same for any source
    }
  }
}

/// The integral over a rate is Laplace's, in its logarithm and with the next term of the series.
/// With the 20 counts of a usual group its logarithm is right to 1e-5, and with none to 0.01.
void PoissonStatistic::find_peak(const PoissonData::Group& group, std::span<const double> source,
                                 Peak& peak) const {
  const double shape = group.counts + (rates_ == Rates::integrated ? 1 : 0);
  const auto own = [&](std::span<const double> rows) {
    return rows.empty() ? rows : rows.subspan(group.first_row, group.end_row - group.first_row);
  };
  const auto [rate, second, third, fourth] =
      best_scale({own(data_->counts), own(data_->background), own(source), 1 + group.leak, shape},
                 std::max(peak.rate, 1e-3), rate_tolerance);
  const double curvature = shape + second;
  const double skew = -shape - 3 * second + 2 * third;
  const double kurtosis = -shape - 7 * second + 12 * third - 6 * fourth;
  const double deviance =
      rate - group.counts - (group.counts > 0 ? group.counts * std::log(rate / group.counts) : 0);
  peak = {rate, curvature, skew, 0, deviance + group.leak * rate};
  if (rates_ == Rates::integrated) {
    peak.log_likelihood =
        0.5 * std::log(2 * std::numbers::pi * rate * rate / curvature) +
        (kurtosis / 8 + 5 * skew * skew / (24 * curvature)) / (curvature * curvature);
  }
}

void PoissonStatistic::refit_rates(std::span<const double> source, Touched& touched) {
  for (std::size_t g = 0; g < peaks_.size(); ++g) {
    const PoissonData::Group& group = data_->groups[g];
    const auto own = source.subspan(group.first_row, group.end_row - group.first_row);
    const auto first = touched.begin() + group.first_row / stretch_rows;
    const auto end = touched.begin() + (group.end_row + stretch_rows - 1) / stretch_rows;
    if (std::find(first, end, 1) == end ||
        std::equal(own.begin(), own.end(), seen_.begin() + group.first_row)) {
      continue;
    }
    find_peak(group, source, peaks_[g]);
    std::fill(first, end, 1);
    for (int i = group.first_row; i < group.end_row; ++i) {
      seen_[i] = source[i];
      backgrounds_[i] = data_->background[i] * peaks_[g].rate;
    }
  }
}

Score PoissonStatistic::evaluate(std::span<const double> source, Touched& touched) {
  refit_rates(source, touched);
  double half_cstat = data_->known_background - total_;
  for (std::size_t s = 0; s < stretch_sums_.size(); ++s) {
    if (touched[s] != 0) {
      const std::size_t first = s * stretch_rows;
      const std::size_t count = std::min<std::size_t>(stretch_rows, means_.size() - first);
      const auto part = [&](std::span<const double> rows) {
        return head(rows.subspan(first), count);
      };
      writable(std::span(means_).subspan(first), count) =
          (part(backgrounds_) + part(source)).max(least_mean);
      std::array<double, stretch_rows> ratios;
      writable(ratios, count) = part(means_) * part(inverse_counts_);
      stretch_sums_[s] = part(source).sum() - kernels::sum_of_logs(std::span(ratios).first(count),
                                                                   &data_->counts[first]);
    }
    half_cstat += stretch_sums_[s];
  }
  double extra = 0;
  for (const Peak& peak : peaks_) {
    half_cstat += peak.half_cstat;
    extra += peak.log_likelihood;
  }
  return {saturated_ - half_cstat + extra, 2 * half_cstat, 0};
}

void PoissonStatistic::slopes(std::span<double> by_row) const {
  const std::size_t rows = means_.size();
  writable(by_row, rows) = head(data_->counts, rows) / head(means_, rows);
  // The width of a rate's peak depends on the source too.
  for (std::size_t g = 0; g < peaks_.size() && rates_ == Rates::integrated; ++g) {
    const Peak& peak = peaks_[g];
    const double inverse = 0.5 / peak.curvature;
    for (int i = data_->groups[g].first_row; i < data_->groups[g].end_row; ++i) {
      const double share = data_->background[i] * peak.rate / means_[i];
      by_row[i] *= 1 - share * inverse * (1 - 2 * share + 2 * inverse * peak.skew);
    }
  }
  writable(by_row, rows) -= 1;
}

void PoissonStatistic::whiten(std::span<double> change) const {
  const std::size_t rows = means_.size();
  // Where the counts pass the mean, the observed information is the safer one.
  const auto weight = [&](std::size_t i) {
    return std::sqrt(std::max(data_->counts[i], means_[i])) / means_[i];
  };
  for (std::size_t i = 0; i < rows; ++i) {
    change[i] *= change[i] == 0 ? 0 : weight(i);
  }
  // A rate takes up part of any change that looks like its own.
  for (std::size_t g = 0; g < peaks_.size(); ++g) {
    const PoissonData::Group& group = data_->groups[g];
    double length = 0;
    double overlap = 0;
    for (int i = group.first_row; i < group.end_row; ++i) {
      length += std::pow(data_->background[i] * weight(i), 2);
      overlap += data_->background[i] * weight(i) * change[i];
    }
    const double taken =
        overlap == 0 ? 0 : (1 - 1 / std::sqrt(1 + length * peaks_[g].rate)) * overlap / length;
    for (int i = group.first_row; i < group.end_row && taken != 0; ++i) {
      change[i] -= taken * data_->background[i] * weight(i);
    }
  }
}

std::pair<std::vector<double>, double> PoissonStatistic::brightness() const {
  double background = data_->known_background;
  for (const PoissonData::Group& group : data_->groups) {
    background += group.leak * group.counts;
  }
  return {std::vector<double>(means_.size(), 1),
          std::max(total_ - background, std::sqrt(total_ + 1))};
}

GaussianStatistic::GaussianStatistic(std::vector<double> counts, std::span<const double> variances)
    : counts_(std::move(counts)), residuals_(counts_.size()) {
  for (const double variance : variances) {
    inverse_errors_.push_back(1 / std::sqrt(variance));
    log_normaliser_ -= 0.5 * std::log(2 * std::numbers::pi * variance);
  }
}

Score GaussianStatistic::evaluate(std::span<const double> source, const Touched& /*touched*/) {
  const std::size_t rows = counts_.size();
  writable(residuals_, rows) =
      (head(counts_, rows) - head(source, rows)) * head(inverse_errors_, rows);
  const double chi2 = head(residuals_, rows).square().sum();
  return {log_normaliser_ - 0.5 * chi2, 0, chi2};
}

void GaussianStatistic::slopes(std::span<double> by_row) const {
  writable(by_row, counts_.size()) =
      head(residuals_, counts_.size()) * head(inverse_errors_, counts_.size());
}

void GaussianStatistic::whiten(std::span<double> change) const {
  writable(change, counts_.size()) *= head(inverse_errors_, counts_.size());
}

std::pair<std::vector<double>, double> GaussianStatistic::brightness() const {
  const std::size_t rows = counts_.size();
  return {inverse_errors_, std::max((head(counts_, rows) * head(inverse_errors_, rows)).sum(),
                                    std::sqrt(static_cast<double>(rows)))};
}

}  // namespace augspec
