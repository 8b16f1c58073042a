#include "src/derived/predictive.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>
#include <numeric>

#include "kernels/cpu/host_loops.hpp"
#include "src/problem/channels.hpp"
#include "src/problem/coarsen.hpp"
#include "src/run/engine.hpp"
#include "src/run/evaluation.hpp"
#include "src/run/workbench.hpp"
#include "src/summary/special.hpp"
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
  return bench.read("current_source");
}

}  // namespace

double predictive_p_value(const Problem& problem, const Posterior& posterior, std::uint64_t key) {
  const Channels channels(problem);
  const std::vector<double> best = channels.source(
      posterior.values_at(std::ranges::min_element(posterior.cstat) - posterior.cstat.begin()));
  const std::vector<double> mean_rates = channels.fit_rates(best);
  const auto ranges = choose_ranges(problem, channels.expected(best, mean_rates));
  std::vector<double> means = fold_draws(merge_channels(problem, ranges), posterior);
  std::vector<int> range_of;
  for (const std::vector<int>& own : ranges) {
    const int first = range_of.empty() ? 0 : range_of.back() + 1;
    std::ranges::transform(own, std::back_inserter(range_of),
                           [&](int range) { return first + range; });
  }
  std::vector<double> observed(range_of.back() + 1);
  for (std::size_t i = 0; i < channels.size(); ++i) {
    observed[range_of[i]] += channels.observed().source[i];
  }
  channels.add_backgrounds(mean_rates, range_of, {key}, replicates, means);
  std::ranges::for_each(means, [](double& mean) { mean += 1e-100; });

  std::vector<double> excess(replicates);
  for (std::uint32_t range = 0; range < observed.size(); ++range) {
    kernels::add_replicate_deviance(
        {.key = key, .index = range}, observed[range],
        std::span(means).subspan(std::size_t{range} * replicates, replicates), excess);
  }
  const auto beyond = std::ranges::count_if(excess, [](double x) { return x > 0; });
  return (static_cast<double>(beyond) +
          0.5 * static_cast<double>(std::ranges::count(excess, 0.0))) /
         replicates;
}

Pointwise pointwise(const Problem& problem, const Posterior& posterior) {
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
          counts * std::log(mean) - mean - log_gamma(counts + 1);
    }
  });
  return result;
}

}  // namespace augspec
