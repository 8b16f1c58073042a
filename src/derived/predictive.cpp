#include "src/derived/predictive.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numbers>
#include <numeric>

#include "kernels/cpu/host_loops.hpp"
#include "kernels/random/normal.hpp"
#include "src/derived/channels.hpp"
#include "src/instrument/channel_fold.hpp"
#include "src/math/matrices.hpp"
#include "src/math/special.hpp"
#include "src/problem/coarsen.hpp"
#include "src/run/engine.hpp"
#include "src/run/evaluation.hpp"
#include "src/run/workbench.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int replicates = 256;
constexpr double most_ranges = 48;
constexpr double least_range_counts = 5;
constexpr double most_pointwise_numbers = 2.5e8;

/// Halves the channels until a part expects under twice `enough`. The possible edges are fixed, so
/// that a slightly different fit gives nearly the same ranges, and nearly the same p-value.
void halve(std::span<const double> expected, double enough, std::vector<int>& ranges) {
  if (expected.size() > 1 && std::reduce(expected.begin(), expected.end()) > 2 * enough) {
    halve(expected.first(expected.size() / 2), enough, ranges);
    halve(expected.subspan(expected.size() / 2), enough, ranges);
  } else {
    ranges.insert(ranges.end(), expected.size(), ranges.empty() ? 0 : ranges.back() + 1);
  }
}

/// For each spectrum's used channels, the range that each falls in.
std::vector<std::vector<int>> choose_ranges(const Problem& problem,
                                            std::span<const double> expected) {
  std::vector<std::vector<int>> ranges;
  for (const Selection& selection : problem.data().selections) {
    const auto own = expected.first(selection.channels.size());
    expected = expected.subspan(own.size());
    halve(own, std::max(std::reduce(own.begin(), own.end()) / most_ranges, least_range_counts),
          ranges.emplace_back());
  }
  return ranges;
}

/// [range][replicate], for draws spread over the run.
std::vector<double> fold_draws(const Problem& merged, const Posterior& posterior) {
  const kernels::Tables& tables = merged.data().tables;
  Workbench bench({&tables, replicates});
  set_points(bench, [&](int lane) {
    return posterior.values_at((2 * lane + 1) * posterior.cstat.size() / (2 * replicates));
  });
  kernels::Program program;
  evaluate_terms(program, kernels::current, kernels::Given::values);
  bench.run(
      program.add<kernels::SumTerms>(kernels::current, -1).add<kernels::Fold>(kernels::current));
  return bench.read(&kernels::Arrays::current_source);
}

/// The same on the general path. A slow model's draws each serve several replicates.
std::vector<double> fold_draws(const Channels& channels, std::span<const int> range_of,
                               const Posterior& posterior) {
  const int uses = channels.general_fold()->is_slow() ? 4 : 2;
  std::vector<double> means(static_cast<std::size_t>(range_of.back() + 1) * replicates);
  tbb::parallel_for(0, replicates, uses, [&](int lane) {
    const std::vector<double> source = channels.source(
        posterior.values_at((2 * lane + uses) * posterior.cstat.size() / (2 * replicates)));
    for (std::size_t i = 0; i < source.size(); ++i) {
      std::ranges::for_each(std::span(means).subspan(range_of[i] * replicates + lane, uses),
                            [&](double& mean) { mean += source[i]; });
    }
  });
  return means;
}

/// What `kernels::add_replicate_deviance` is for Poisson counts.
void add_replicate_chi_square(kernels::Purpose purpose, double observed, double variance,
                              std::span<const double> means, std::span<double> excess) {
  for (std::uint32_t k = 0; k < means.size(); ++k) {
    excess[k] += 0.5 * (std::pow(kernels::normal(kernels::Stream<double>{purpose}[k]), 2) -
                        std::pow(observed - means[k], 2) / variance);
  }
}

/// An area that is drawn from its prior misses the counts even under the right model. So the
/// scatter of the predictions joins the noise in one chi-square, whose tail this is.
double p_value_with_scatter(std::span<const double> observed, std::span<const double> variances,
                            std::span<const double> means, int fitted) {
  const auto ranges = std::ssize(observed);
  Matrix scatter = Eigen::Map<const Matrix>(means.data(), replicates, ranges);
  Vector residual(ranges);
  for (Eigen::Index r = 0; r < ranges; ++r) {
    const double mean = scatter.col(r).mean();
    const double noise = std::sqrt(variances[r] > 0 ? variances[r] : mean);
    residual[r] = (observed[r] - mean) / noise;
    scatter.col(r) = (scatter.col(r).array() - mean) / (noise * std::sqrt(replicates));
  }
  // By Woodbury's identity, since a joint fit has more ranges than there are replicates.
  const Vector along = scatter * residual;
  const Matrix inner =
      Matrix::Identity(replicates, replicates) + multiply(scatter, scatter.transpose());
  const double chi_square = residual.squaredNorm() - along.dot(solve_positive(inner, along));
  return gamma_tail(0.5 * std::max(static_cast<int>(ranges) - fitted, 1),
                    0.5 * std::max(chi_square, 0.0));
}

double p_value_of_replicates(std::span<const double> observed, std::span<const double> variances,
                             std::span<const double> means, std::uint64_t key) {
  std::vector<double> excess(replicates);
  for (std::uint32_t range = 0; range < observed.size(); ++range) {
    const auto own = means.subspan(std::size_t{range} * replicates, replicates);
    if (variances[range] > 0) {
      add_replicate_chi_square({.key = key, .index = range}, observed[range], variances[range], own,
                               excess);
    } else {
      kernels::add_replicate_deviance({.key = key, .index = range}, observed[range], own, excess);
    }
  }
  const auto beyond = std::ranges::count_if(excess, [](double x) { return x > 0; });
  return (static_cast<double>(beyond) +
          0.5 * static_cast<double>(std::ranges::count(excess, 0.0))) /
         replicates;
}

}  // namespace

void check_predictions(const Problem& problem, std::uint64_t key, Posterior& posterior, int cut) {
  const Channels channels(problem);
  const std::vector<double> best = channels.source(
      posterior.values_at(std::ranges::min_element(posterior.cstat) - posterior.cstat.begin()));
  const std::vector<double> mean_rates = channels.fit_rates(channels.observed(), best);
  const auto ranges = choose_ranges(problem, channels.expected(best, mean_rates));
  std::vector<int> range_of;
  for (const std::vector<int>& own : ranges) {
    const int first = range_of.empty() ? 0 : range_of.back() + 1;
    std::ranges::transform(own, std::back_inserter(range_of),
                           [&](int range) { return first + range; });
  }
  std::vector<double> means = channels.general_fold() != nullptr
                                  ? fold_draws(channels, range_of, posterior)
                                  : fold_draws(merge_channels(problem, ranges), posterior);
  std::vector<double> observed(range_of.back() + 1);
  std::vector<double> variances(observed.size());
  for (std::size_t i = 0; i < channels.size(); ++i) {
    observed[range_of[i]] += channels.observed().source[i];
    variances[range_of[i]] += channels.variance(i);
  }
  channels.add_backgrounds(mean_rates, range_of, {key}, replicates, means);
  std::ranges::for_each(means, [](double& mean) { mean += 1e-100; });

  const int fitted = static_cast<int>(problem.parameters().size()) - cut;
  posterior.predictive_p_value = cut > 0 ? p_value_with_scatter(observed, variances, means, fitted)
                                         : p_value_of_replicates(observed, variances, means, key);
  posterior.external_calls +=
      channels.general_fold() == nullptr ? 0 : channels.general_fold()->external_calls();
}

void check_pointwise(const Problem& problem) {
  if (std::ranges::count(problem.data().selections, Statistic::chi, &Selection::statistic) > 0) {
    refuse("--pointwise is by channel, and --statistic chi by group.\nUse --statistic gaussian.");
  }
}

Pointwise pointwise(const Problem& problem, const Posterior& posterior) {
  check_pointwise(problem);
  const Channels channels(problem);
  const std::size_t size = posterior.cstat.size() * channels.size();
  if (static_cast<double>(size) > most_pointwise_numbers) {
    refuse(
        "--pointwise would hold {} draws x {} channels, past the limit of {:g}.\nLower --draws or "
        "--ess.",
        posterior.cstat.size(), channels.size(), most_pointwise_numbers);
  }
  Pointwise result = {std::vector<double>(size), std::vector<double>(size)};
  tbb::parallel_for(std::size_t{0}, posterior.cstat.size(), [&](std::size_t draw) {
    const kernels::Purpose purpose = {source_key(posterior.seed, "", Phase::replicates),
                                      static_cast<std::uint32_t>(draw)};
    const std::vector<double> source = channels.source(posterior.values_at(draw));
    const std::vector<double> rates = channels.draw_rates(source, purpose);
    std::ranges::copy(channels.replicate(source, rates, purpose).source,
                      &result.replicate_counts[draw * channels.size()]);
    for (std::size_t i = 0; i < channels.size(); ++i) {
      const double counts = channels.observed().source[i];
      const double mean = std::max(source[i] + channels.background(i, rates), 1e-300);
      result.log_likelihood[draw * channels.size() + i] =
          channels.variance(i) > 0
              ? -0.5 * (std::pow(counts - source[i], 2) / channels.variance(i) +
                        std::log(2 * std::numbers::pi * channels.variance(i)))
              : counts * std::log(mean) - mean - log_gamma(counts + 1);
    }
  });
  return result;
}

}  // namespace augspec
