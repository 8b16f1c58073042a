#include "augspec/population.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/inference/general_sampler.hpp"
#include "src/population/population_target.hpp"
#include "src/run/engine.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr int population_chains = 4;
constexpr int most_population_bins = 200;
constexpr int most_extensions = 8;
/// The draws of the population that the shrunken estimates and the plot are averaged over.
constexpr int averaged_draws = 100;
constexpr int plotted_points = 60;
/// A source's weight rests on too few draws below this many, and the result suffers where that is
/// true of more than this share.
constexpr double fewest_effective_draws = 5;
constexpr double tolerated_share = 0.05;

void summarise_population(const PopulationTarget& target, const Tracks& tracks,
                          const PopulationOptions& options, Posterior& posterior) {
  const Matrix points = points_of(tracks);
  posterior.parameters.clear();
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    const Vector values = target.parameters_at(points.col(k));
    posterior.parameters.resize(values.size());
    for (Eigen::Index p = 0; p < values.size(); ++p) {
      posterior.parameters[p].draws.push_back(values[p]);
    }
  }
  const bool normal = options.distribution == PopulationOptions::normal;
  for (std::size_t p = 0; p < posterior.parameters.size(); ++p) {
    Quantity& own = posterior.parameters[p];
    own.name = normal ? (p == 0 ? "mean" : "sd") : fmt::format("bin_{}", p + 1);
    own.prior = normal ? "uniform" : fmt::format("random walk of sd {:g}", options.smoothness);
    own.summary = summarise(own.draws, population_chains);
  }
  posterior.draws = static_cast<int>(tracks.front().size());
  posterior.cstat.assign(points.cols(), 0);
  posterior.converged =
      posterior.least_ess() >= options.ess && posterior.worst_r_hat() <= r_hat_limit;
}

ShrunkenSource shrink(const KeptDraws& draws, std::size_t source, const PopulationTarget& target,
                      std::span<const Vector> populations, bool logarithmic) {
  Vector heights = Vector::Zero(populations.front().size());
  for (const Vector& own : populations) {
    heights += own / target.source_likelihood(source, own);
  }
  std::vector<std::pair<double, double>> weighted;
  double total = 0;
  for (std::size_t k = source * draws.each; k < (source + 1) * draws.each; ++k) {
    weighted.emplace_back(logarithmic ? std::pow(10, draws.values[k]) : draws.values[k],
                          draws.weights[k] * target.density(heights, draws.values[k]));
    total += weighted.back().second;
  }
  std::ranges::sort(weighted);
  ShrunkenSource shrunken = {draws.ids[source]};
  double squares = 0;
  double below = 0;
  for (auto& [value, weight] : weighted) {
    weight /= total;
    shrunken.mean += weight * value;
    squares += weight * weight;
    for (const auto& [level, place] :
         {std::pair(0.05, &shrunken.q05), {0.5, &shrunken.median}, {0.95, &shrunken.q95}}) {
      *place = below < level ? value : *place;
    }
    below += weight;
  }
  for (const auto& [value, weight] : weighted) {
    shrunken.sd += weight * std::pow(value - shrunken.mean, 2);
  }
  shrunken.sd = std::sqrt(shrunken.sd);
  shrunken.effective_draws = 1 / squares;
  return shrunken;
}

void add_plot(const KeptDraws& draws, const PopulationTarget& target,
              std::span<const Vector> populations, PopulationResult& result) {
  const double width = (draws.range.hi - draws.range.lo) / plotted_points;
  for (int k = 0; k < plotted_points; ++k) {
    result.grid.push_back(draws.range.lo + (k + 0.5) * width);
    std::vector<double> densities;
    std::ranges::transform(populations, std::back_inserter(densities), [&](const Vector& own) {
      return target.density(own, result.grid.back());
    });
    std::ranges::sort(densities);
    result.q05.push_back(quantile(densities, 0.05));
    result.median.push_back(quantile(densities, 0.5));
    result.q95.push_back(quantile(densities, 0.95));
  }
  result.of_medians.resize(plotted_points);
  for (std::size_t source = 0; source < draws.ids.size(); ++source) {
    const auto kept = std::span(draws.values).subspan(source * draws.each, draws.each);
    std::vector<double> own(kept.begin(), kept.end());
    std::ranges::sort(own);
    result.of_medians[std::min(static_cast<int>((quantile(own, 0.5) - draws.range.lo) / width),
                               plotted_points - 1)] +=
        1 / (width * static_cast<double>(draws.ids.size()));
  }
}

void warn_of_weights(const KeptDraws& draws, PopulationResult& result) {
  const auto thin = std::ranges::count_if(result.sources, [](const ShrunkenSource& s) {
    return s.effective_draws < fewest_effective_draws;
  });
  if (static_cast<double>(thin) > tolerated_share * static_cast<double>(result.sources.size())) {
    result.posterior.warnings.push_back(fmt::format(
        "for {} of {} sources, fewer than {:g} of the {} kept draws carry the weight, so the "
        "result is not to be trusted; keep more draws, or narrow the priors of the batch.",
        thin, result.sources.size(), fewest_effective_draws, draws.each));
  }
  if (!result.posterior.converged) {
    result.posterior.warnings.push_back(
        fmt::format("not converged: the least ESS is {:.0f} and the worst R-hat {:.3f}.",
                    result.posterior.least_ess(), result.posterior.worst_r_hat()));
  }
}

void check_population_options(const PopulationOptions& options) {
  if (options.bins < 2 || options.bins > most_population_bins ||
      !(options.smoothness > 0 && options.smoothness <= 100) ||
      !(options.ess >= 1 && options.ess <= 1e6)) {
    refuse("--bins takes 2 to {}, --smoothness a positive number up to 100, and --ess 1 to 1e6.",
           most_population_bins);
  }
}

}  // namespace

PopulationResult infer_population(const std::filesystem::path& results,
                                  const PopulationOptions& options, const RunOptions& run) {
  check_population_options(options);
  const Stopwatch clock;
  const KeptDraws draws = read_kept_draws(results, options);
  const PopulationTarget target(draws, options);
  PopulationResult result = {options,
                             {.chains = population_chains,
                              .sampler = "general",
                              .device = "cpu",
                              .seed = run.seed.value_or(fresh_seed()),
                              .warnings = draws.warnings}};
  Posterior& posterior = result.posterior;
  posterior.seconds.read = clock.seconds();
  result.edges = options.distribution == PopulationOptions::histogram
                     ? target.nodes()
                     : std::vector{draws.range.lo, draws.range.hi};
  with_threads(run.threads, [&] {
    GeneralSampler sampler(target, Random(source_key(posterior.seed, "", Phase::general)), [&] {
      if (run.interrupt != nullptr && run.interrupt->load()) {
        throw Interrupted();
      }
    });
    sampler.warm_up();
    sampler.start_chains(population_chains, 0);
    posterior.warmup = sampler.warmup_iterations();
    posterior.seconds.warmup = clock.seconds() - posterior.seconds.read;
    for (int k = 0; k < most_extensions && !posterior.converged; ++k) {
      sampler.extend(
          k == 0 ? std::max(static_cast<int>(1.5 * options.ess / population_chains), averaged_draws)
                 : posterior.draws / 2);
      summarise_population(target, sampler.tracks(), options, posterior);
    }
    posterior.seconds.sampling =
        clock.seconds() - posterior.seconds.read - posterior.seconds.warmup;

    const Matrix points = points_of(sampler.tracks());
    std::vector<Vector> populations;
    for (Eigen::Index k = 0; k < averaged_draws; ++k) {
      populations.push_back(target.heights_at(points.col(k * points.cols() / averaged_draws)));
    }
    result.sources.resize(draws.ids.size());
    tbb::parallel_for(std::size_t{0}, draws.ids.size(), [&](std::size_t s) {
      result.sources[s] = shrink(draws, s, target, populations, options.logarithmic);
    });
    add_plot(draws, target, populations, result);
  });
  warn_of_weights(draws, result);
  posterior.seconds.total = clock.seconds();
  return result;
}

}  // namespace augspec
