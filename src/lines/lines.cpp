#include "augspec/lines.hpp"

#include <tbb/parallel_for.h>

#include <algorithm>

#include "src/device/device.hpp"
#include "src/lines/line_statistic.hpp"
#include "src/problem/evaluate.hpp"
#include "src/sample/sample.hpp"
#include "src/text/text.hpp"

namespace augspec {
namespace {

constexpr std::size_t most_candidates = 10;

/// Where the instrument is sensitive, within the used channels; and its peak efficiency.
std::pair<EnergyRange, double> sensitive_range(const Problem& problem) {
  const kernels::Tables& tables = problem.data().tables;
  EnergyRange range = {HUGE_VAL, 0};
  double peak = 0;
  for (const kernels::Term& term : tables.terms) {
    peak = std::max(peak, std::exp(term.log_peak));
    for (int j = term.first_bin; j < term.first_bin + term.bins; ++j) {
      if (tables.wide.sensitivity[j].efficiency >= 0.05) {
        range = {std::min(range.lo, tables.wide.bins[j].lo),
                 std::max(range.hi, tables.wide.bins[j].hi)};
      }
    }
  }
  const EnergyRange used = problem.data().energies;
  return {{std::max(range.lo, used.lo), std::min(range.hi, used.hi)}, peak};
}

Problem add_line(const Problem& problem, const LineSearchOptions& options, LineSearch& search) {
  const auto [sensitive, peak] = sensitive_range(problem);
  search.range = options.range.value_or(sensitive);
  if (!(search.range.lo < search.range.hi) || search.range.hi <= problem.data().energies.lo ||
      search.range.lo >= problem.data().energies.hi) {
    refuse("--range {:g}:{:g} holds none of the used energies.\nChoose it within the band.",
           search.range.lo, search.range.hi);
  }
  Model model = problem.model().plus("gaussian");
  search.line = model.components().back().name;
  const Prior flux =
      options.flux_prior.value_or(Prior{Prior::uniform, 0, (problem.total_counts() + 200) / peak});
  model
      .set(fmt::format("{}.LineE ~ uniform({:.7g}, {:.7g})", search.line, search.range.lo,
                       search.range.hi))
      .set(fmt::format("{}.Sigma = {}", search.line, options.sigma))
      .set(fmt::format("{}.norm ~ {}", search.line, to_string(flux)));
  ProblemOptions selection = problem.data().options;
  selection.derived = {};
  return {problem.observations(), model, selection};
}

Interval interval_of(std::vector<double> values) {
  std::ranges::sort(values);
  return {quantile(values, 0.5), quantile(values, 0.05), quantile(values, 0.95)};
}

LineCandidate describe_candidate(const Problem& problem, const LineSearch& search,
                                 const Mode& mode) {
  const ProblemData& data = problem.data();
  const std::vector<double>& energies = search.with_line[search.line + ".LineE"].draws;
  const std::vector<double>& norms = search.with_line[search.line + ".norm"].draws;
  std::vector<double> fluxes;
  std::vector<double> widths;
  for (std::size_t draw = 0; draw < energies.size(); ++draw) {
    if (energies[draw] < mode.lo || energies[draw] > mode.hi) {
      continue;
    }
    const kernels::Bin<double> bin = make_bin(0.9995 * energies[draw], 1.0005 * energies[draw]);
    const std::vector<double> values = search.with_line.values_at(draw);
    double photons = 0;
    for (const Model::Term& term :
         std::span(data.model.terms()).first(data.model.terms().size() - 1)) {
      photons += evaluate_term(data.model, data.parameters, 0, term, values, {&bin, 1}).front();
    }
    fluxes.push_back(norms[draw]);
    widths.push_back(norms[draw] * (bin.hi - bin.lo) / std::max(photons, 1e-200));
  }
  const bool holds_best = search.best_energy >= mode.lo - (mode.q95 - mode.q05) &&
                          search.best_energy <= mode.hi + (mode.q95 - mode.q05);
  return {mode, interval_of(fluxes), interval_of(widths),
          holds_best && search.p_value <= line_significance};
}

/// Each replicate takes a draw of the line-free posterior, and redraws both regions' counts from
/// it.
void calibrate(const Engine& engine, const Problem& problem, const LineSearchOptions& options,
               LineSearch& search) {
  const Channels channels(problem);
  const LineStatistic statistic(problem, channels, search.continuum, search.range, options.sigma);
  search.scan_energy = statistic.energies();
  search.scan_statistic = statistic.scan(channels.observed());
  const auto best = std::ranges::max_element(search.scan_statistic);
  search.statistic = *best;
  search.best_energy = search.scan_energy[best - search.scan_statistic.begin()];

  search.replicates = options.replicates;
  search.replicate_statistics.resize(options.replicates);
  std::atomic<int> done = 0;
  tbb::parallel_for(0, options.replicates, [&](int k) {
    engine.check_interrupt();
    const kernels::Purpose purpose = {source_key(engine.seed(), "", Phase::replicates),
                                      static_cast<std::uint32_t>(k)};
    const std::vector<double> source = channels.source(
        search.continuum.values_at(k * search.continuum.cstat.size() / options.replicates));
    const ChannelCounts counts =
        channels.replicate(source, channels.draw_rates(source, purpose), purpose);
    search.replicate_statistics[k] = std::ranges::max(statistic.scan(counts));
    engine.report("replicates", static_cast<double>(++done) / options.replicates);
  });
  const auto beyond = std::ranges::count_if(search.replicate_statistics,
                                            [&](double x) { return x >= search.statistic; });
  search.p_value = static_cast<double>(beyond + 1) / (options.replicates + 1);
}

}  // namespace

LineSearch search_lines(const Problem& problem, const LineSearchOptions& options,
                        const RunOptions& run) {
  if (options.replicates < 1000 || options.replicates > 10'000'000) {
    refuse("--replicates cannot be {}.\nGive from 1000 to 10000000.", options.replicates);
  }
  require_kernels(problem, "a line search");
  if (problem.data().tables.continuum_nodes > 0) {
    refuse(
        "a line search needs a continuum with a formula.\nSample 'free+gaussian' to find a line on "
        "the free one.");
  }
  const Stopwatch clock;
  LineSearch search;
  const Source alternative = {"", add_line(problem, options, search)};
  const Engine engine = make_engine(run, {&alternative, 1}, options.sampling.chains);
  const auto sample_whole = [&](const Problem& which) {
    Posterior posterior = sample_on(engine, which, options.sampling);
    engine.check_interrupt();
    return posterior;
  };
  search.continuum = sample_whole(problem);
  search.with_line = sample_whole(alternative.problem);
  with_threads(run.threads, [&] { calibrate(engine, problem, options, search); });

  bool detected = false;
  for (const Mode& mode : search.with_line[search.line + ".LineE"].modes) {
    if (search.candidates.size() < most_candidates) {
      search.candidates.push_back(describe_candidate(alternative.problem, search, mode));
      search.candidates.back().detected &=
          !std::exchange(detected, detected || search.candidates.back().detected);
    }
  }
  search.warnings = search.with_line.warnings;
  if (!search.continuum.converged) {
    search.warnings.emplace_back(
        "the run without a line has not converged, so the p-value is unreliable.");
  }
  search.seconds = {0, search.continuum.seconds.warmup + search.with_line.seconds.warmup,
                    search.continuum.seconds.sampling + search.with_line.seconds.sampling,
                    clock.seconds()};
  return search;
}

}  // namespace augspec
